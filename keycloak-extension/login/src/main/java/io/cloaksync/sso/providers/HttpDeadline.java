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
 * Puts a limit on the total time of outgoing HTTP calls. Keycloak's HTTP client only times out when no data arrives, so
 * a server that sends one byte at a time could hold a request's thread and database connection indefinitely.
 */
final class HttpDeadline {
    private static final Duration LIMIT = Duration.ofSeconds(10);

    private HttpDeadline() {}

    static KeycloakSession wrap(KeycloakSession session) {
        return wrap(session, LIMIT);
    }

    /**
     * Returns a proxy of the session whose HTTP calls are aborted after {@code limit}. Keycloak's identity providers
     * have no other hook that covers all of their calls.
     */
    static KeycloakSession wrap(KeycloakSession session, Duration limit) {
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

    private record Provider(HttpClientProvider delegate, Duration limit) implements HttpClientProvider {
        @Override
        public CloseableHttpClient getHttpClient() {
            return new Client(delegate.getHttpClient(), limit);
        }

        @Override
        public long getMaxConsumedResponseSize() {
            return delegate.getMaxConsumedResponseSize();
        }

        @Override
        public String getString(String uri) throws IOException {
            try (SimpleHttpResponse response = http().doGet(uri).asResponse()) {
                String body = response.asString();
                if (response.getStatus() >= 300 || body == null) {
                    throw new IOException("No content, with the status " + response.getStatus());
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
        private final CloseableHttpClient delegate;
        private final Duration limit;

        Client(CloseableHttpClient delegate, Duration limit) {
            this.delegate = delegate;
            this.limit = limit;
        }

        /**
         * Schedules an abort at the deadline. It also interrupts reading the body, and has no effect on a finished
         * call.
         */
        @Override
        protected CloseableHttpResponse doExecute(HttpHost target, HttpRequest request, HttpContext context)
                throws IOException {
            if (request instanceof HttpUriRequest call) {
                CompletableFuture.delayedExecutor(limit.toMillis(), TimeUnit.MILLISECONDS)
                        .execute(call::abort);
            }
            return delegate.execute(target, request, context);
        }

        @Override
        public org.apache.http.params.HttpParams getParams() {
            return delegate.getParams();
        }

        @Override
        public org.apache.http.conn.ClientConnectionManager getConnectionManager() {
            return delegate.getConnectionManager();
        }

        /** Does nothing, because the wrapped client is shared with the rest of Keycloak. */
        @Override
        public void close() {}
    }
}
