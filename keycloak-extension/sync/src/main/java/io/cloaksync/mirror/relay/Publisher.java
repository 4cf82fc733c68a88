package io.cloaksync.mirror.relay;

import com.rabbitmq.client.AMQP;
import com.rabbitmq.client.Channel;
import com.rabbitmq.client.Connection;
import com.rabbitmq.client.ConnectionFactory;
import io.cloaksync.base.settings.Broker;
import io.cloaksync.base.settings.Settings;
import io.cloaksync.mirror.outbox.OutboxMessage;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.security.GeneralSecurityException;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentSkipListMap;
import java.util.concurrent.TimeoutException;

/** One connection to the broker. After any failure it is closed, and the relay opens another. */
final class Publisher implements AutoCloseable {
    enum Outcome {
        QUEUED,
        UNROUTED,
        REFUSED
    }

    private static final int TIMEOUT_MILLIS = 10_000;
    private static final int GLANCE_MILLIS = 100;
    private static final int PERSISTENT = 2;

    private final String exchange;
    private final Connection connection;
    private final Channel channel;
    private final NavigableMap<Long, String> unconfirmed = new ConcurrentSkipListMap<>();
    private final Map<String, Outcome> outcomes = new ConcurrentHashMap<>();
    private volatile String blocked;

    Publisher(Broker broker, Settings settings) throws IOException, TimeoutException, GeneralSecurityException {
        exchange = settings.exchange();
        connection = connect(broker, settings);
        connection.addBlockedListener(reason -> blocked = reason, () -> blocked = null);
        try {
            channel = connection.createChannel();
            channel.confirmSelect();
        } catch (IOException | RuntimeException e) {
            close();
            throw e;
        }
        // The return of an unroutable message comes first. RabbitMQ then confirms it all the same.
        channel.addReturnListener(
                returned -> outcomes.put(returned.getProperties().getMessageId(), Outcome.UNROUTED));
        channel.addConfirmListener(
                (tag, multiple) -> settle(tag, multiple, Outcome.QUEUED),
                (tag, multiple) -> settle(tag, multiple, Outcome.REFUSED));
    }

    private static Connection connect(Broker broker, Settings settings)
            throws IOException, TimeoutException, GeneralSecurityException {
        var factory = new ConnectionFactory();
        factory.setHost(broker.host());
        factory.setPort(broker.port());
        factory.setVirtualHost(broker.virtualHost());
        factory.setUsername(broker.username());
        factory.setPassword(broker.password());
        factory.setConnectionTimeout(TIMEOUT_MILLIS);
        factory.setChannelRpcTimeout(TIMEOUT_MILLIS);
        factory.setRequestedHeartbeat(10);
        // After the client's own recovery, a wait for confirms can succeed for messages that were lost.
        factory.setAutomaticRecoveryEnabled(false);
        if (broker.tls()) {
            factory.useSslProtocol(settings.keyStores().sslContext());
            factory.enableHostnameVerification();
        }
        return factory.newConnection("cloaksync-outbox");
    }

    /** Returns each message's outcome by id, once the broker has answered for all, or nothing if it blocks us first. */
    Optional<Map<String, Outcome>> publish(List<OutboxMessage> messages)
            throws IOException, InterruptedException, TimeoutException {
        outcomes.clear();
        for (OutboxMessage message : messages) {
            // The broker has stopped reading, and a write to a full socket cannot be interrupted.
            if (blocked != null) return Optional.empty();
            unconfirmed.put(channel.getNextPublishSeqNo(), message.id());
            byte[] body = message.body().getBytes(StandardCharsets.UTF_8);
            channel.basicPublish(exchange, message.routingKey(), true, properties(message), body);
        }
        return awaitConfirms();
    }

    /** Waits for as long as the broker blocks us, and returns the outcomes of what had been sent by then. */
    Map<String, Outcome> outlastBlock() throws InterruptedException, TimeoutException {
        for (; ; ) {
            while (blocked().isPresent()) Thread.sleep(GLANCE_MILLIS);
            Optional<Map<String, Outcome>> answered = awaitConfirms();
            if (answered.isPresent()) return answered.get();
        }
    }

    private Optional<Map<String, Outcome>> awaitConfirms() throws InterruptedException, TimeoutException {
        for (int waited = 0; blocked().isEmpty(); waited += GLANCE_MILLIS) {
            try {
                channel.waitForConfirms(GLANCE_MILLIS);
                return Optional.of(Map.copyOf(outcomes));
            } catch (TimeoutException e) {
                if (waited >= TIMEOUT_MILLIS) throw e;
            }
        }
        return Optional.empty();
    }

    /** The broker's reason, such as "low on memory". It tells only a connection that has published. */
    Optional<String> blocked() {
        return Optional.ofNullable(isOpen() ? blocked : null);
    }

    private void settle(long tag, boolean multiple, Outcome outcome) {
        Map<Long, String> settled = unconfirmed.subMap(multiple ? 0 : tag, true, tag, true);
        settled.values().forEach(id -> outcomes.putIfAbsent(id, outcome));
        settled.clear();
    }

    private static AMQP.BasicProperties properties(OutboxMessage message) {
        return new AMQP.BasicProperties.Builder()
                .messageId(message.id())
                .appId("Keycloak")
                .contentType("application/json")
                .contentEncoding("UTF-8")
                .headers(Map.of("__TypeId__", message.typeId()))
                .deliveryMode(PERSISTENT)
                .build();
    }

    boolean isOpen() {
        return channel.isOpen();
    }

    @Override
    public void close() {
        connection.abort(1_000);
    }
}
