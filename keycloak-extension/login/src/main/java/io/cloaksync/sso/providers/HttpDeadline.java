package io.cloaksync.sso.providers;

import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.lang.reflect.InvocationHandler;
import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Proxy;
import java.nio.charset.StandardCharsets;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import org.apache.http.HttpHost;
import org.apache.http.HttpRequest;
import org.apache.http.client.methods.CloseableHttpResponse;
import org.apache.http.client.methods.HttpUriRequest;
import org.apache.http.entity.StringEntity;
import org.apache.http.impl.client.CloseableHttpClient;
import org.apache.http.protocol.HttpContext;
import org.keycloak.connections.httpclient.HttpClientProvider;
import org.keycloak.http.simple.SimpleHttp;
import org.keycloak.http.simple.SimpleHttpResponse;
import org.keycloak.models.KeycloakSession;

/**
 * Keycloak's HTTP client only times out on silence, so a server that answers a byte at a time would hold a request's
 * thread and its database connection for as long as it likes.
 */
final class HttpDeadline {
    private static final Duration LIMIT = Duration.ofSeconds(10);

    private HttpDeadline() {}

    static KeycloakSession on(KeycloakSession session) {
        return on(session, LIMIT);
    }

    /** The same session, whose HTTP calls are aborted at the limit. Keycloak's providers offer no other hook for all of theirs. */
    static KeycloakSession on(KeycloakSession session, Duration limit) {
        InvocationHandler handler = (proxy, method, arguments) -> {
            try {
                Object result = method.invoke(session, arguments);
                return result instanceof HttpClientProvider http ? new Provider(http, limit) : result;
            } catch (InvocationTargetException e) {
                throw e.getCause();
            }
        };
        return (KeycloakSession) Proxy.newProxyInstance(
                KeycloakSession.class.getClassLoader(), new Class<?>[] {KeycloakSession.class}, handler);
    }

    private record Provider(HttpClientProvider stock, Duration limit) implements HttpClientProvider {
        @Override
        public CloseableHttpClient getHttpClient() {
            return new Client(stock.getHttpClient(), limit);
        }

        @Override
        public long getMaxConsumedResponseSize() {
            return stock.getMaxConsumedResponseSize();
        }

        @Override
        public String getString(String uri) throws IOException {
            try (SimpleHttpResponse answer = http().doGet(uri).asResponse()) {
                String body = answer.asString();
                if (answer.getStatus() >= 300 || body == null) {
                    throw new IOException("No content, with the status " + answer.getStatus());
                }
                return body;
            }
        }

        @Override
        public InputStream getInputStream(String uri) throws IOException {
            return new ByteArrayInputStream(getString(uri).getBytes(StandardCharsets.UTF_8));
        }

        @Override
        public int postText(String uri, String text) throws IOException {
            return http().doPost(uri).entity(new StringEntity(text)).asStatus();
        }

        @Override
        public void close() {}

        private SimpleHttp http() {
            return SimpleHttp.create(getHttpClient()).withMaxConsumedResponseSize(getMaxConsumedResponseSize());
        }
    }

    @SuppressWarnings("deprecation") // The interface still demands its two deprecated methods.
    private static final class Client extends CloseableHttpClient {
        private final CloseableHttpClient stock;
        private final Duration limit;

        Client(CloseableHttpClient stock, Duration limit) {
            this.stock = stock;
            this.limit = limit;
        }

        /** Aborting also ends the reading of the body, and does nothing to a call that is over. */
        @Override
        protected CloseableHttpResponse doExecute(HttpHost target, HttpRequest request, HttpContext context)
                throws IOException {
            if (request instanceof HttpUriRequest call) {
                CompletableFuture.delayedExecutor(limit.toMillis(), TimeUnit.MILLISECONDS)
                        .execute(call::abort);
            }
            return stock.execute(target, request, context);
        }

        @Override
        public org.apache.http.params.HttpParams getParams() {
            return stock.getParams();
        }

        @Override
        public org.apache.http.conn.ClientConnectionManager getConnectionManager() {
            return stock.getConnectionManager();
        }

        /** The stock client is shared. */
        @Override
        public void close() {}
    }
}
