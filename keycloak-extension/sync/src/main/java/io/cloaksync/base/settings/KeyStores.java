package io.cloaksync.base.settings;

import java.io.File;
import java.io.IOException;
import java.security.GeneralSecurityException;
import java.security.KeyStore;
import javax.net.ssl.KeyManager;
import javax.net.ssl.KeyManagerFactory;
import javax.net.ssl.SSLContext;
import javax.net.ssl.TrustManagerFactory;

/** The PKCS #12 or JKS files for TLS to the AMQP broker. If no trust store is set, the JVM's default one is used. */
public record KeyStores(String keyStore, String keyStorePassword, String trustStore, String trustStorePassword) {
    public SSLContext sslContext() throws GeneralSecurityException, IOException {
        var trust = TrustManagerFactory.getInstance(TrustManagerFactory.getDefaultAlgorithm());
        trust.init(trustStore == null ? null : KeyStore.getInstance(new File(trustStore), chars(trustStorePassword)));
        SSLContext context = SSLContext.getInstance("TLS");
        context.init(keyStore == null ? null : keyManagers(), trust.getTrustManagers(), null);
        return context;
    }

    private KeyManager[] keyManagers() throws GeneralSecurityException, IOException {
        var keys = KeyManagerFactory.getInstance(KeyManagerFactory.getDefaultAlgorithm());
        keys.init(KeyStore.getInstance(new File(keyStore), chars(keyStorePassword)), chars(keyStorePassword));
        return keys.getKeyManagers();
    }

    private static char[] chars(String password) {
        return password == null ? new char[0] : password.toCharArray();
    }

    @Override
    public String toString() {
        return "key store " + keyStore + ", trust store " + trustStore;
    }
}
