package io.cloaksync.mirror.relay;

import com.rabbitmq.client.AMQP;
import com.rabbitmq.client.Channel;
import com.rabbitmq.client.Connection;
import com.rabbitmq.client.ConnectionFactory;
import io.cloaksync.base.settings.BrokerSettings;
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

/**
 * Publishes messages over one connection to the AMQP broker. After any failure, {@link Relay} closes this publisher and
 * opens a new one.
 */
final class Publisher implements AutoCloseable {
    enum Outcome {
        QUEUED,
        UNROUTED,
        REFUSED
    }

    private static final int TIMEOUT_MILLIS = 10_000;
    private static final int BLOCK_POLL_MILLIS = 100;
    private static final int PERSISTENT = 2;

    private final String exchange;
    private final Connection connection;
    private final Channel channel;
    private final NavigableMap<Long, String> unconfirmed = new ConcurrentSkipListMap<>();
    private final Map<String, Outcome> outcomes = new ConcurrentHashMap<>();
    private volatile String blockedReason;

    Publisher(BrokerSettings broker, Settings settings) throws IOException, TimeoutException, GeneralSecurityException {
        exchange = settings.exchange();
        connection = connect(broker, settings);
        connection.addBlockedListener(reason -> blockedReason = reason, () -> blockedReason = null);
        try {
            channel = connection.createChannel();
            channel.confirmSelect();
        } catch (IOException | RuntimeException e) {
            close();
            throw e;
        }
        // For an unroutable message RabbitMQ sends a return first, and then a normal confirm. The confirm must not
        // overwrite the UNROUTED outcome.
        channel.addReturnListener(
                returned -> outcomes.put(returned.getProperties().getMessageId(), Outcome.UNROUTED));
        channel.addConfirmListener(
                (tag, multiple) -> recordOutcome(tag, multiple, Outcome.QUEUED),
                (tag, multiple) -> recordOutcome(tag, multiple, Outcome.REFUSED));
    }

    private static Connection connect(BrokerSettings broker, Settings settings)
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
        // After an automatic recovery, waitForConfirms can succeed for messages that were in fact lost.
        factory.setAutomaticRecoveryEnabled(false);
        if (broker.tls()) {
            factory.useSslProtocol(settings.keyStores().sslContext());
            factory.enableHostnameVerification();
        }
        return factory.newConnection("cloaksync-outbox");
    }

    /**
     * Publishes the messages, waits for all confirms, and returns each message's outcome by id. Returns empty if the
     * broker blocks the connection before then.
     */
    Optional<Map<String, Outcome>> publish(List<OutboxMessage> messages)
            throws IOException, InterruptedException, TimeoutException {
        outcomes.clear();
        for (OutboxMessage message : messages) {
            // A blocking broker stops reading from the socket. Stop here, because a write to a full socket cannot be
            // interrupted.
            if (blockedReason != null) return Optional.empty();
            unconfirmed.put(channel.getNextPublishSeqNo(), message.id());
            byte[] body = message.body().getBytes(StandardCharsets.UTF_8);
            channel.basicPublish(exchange, message.routingKey(), true, properties(message), body);
        }
        return awaitConfirms();
    }

    /**
     * Waits until the broker unblocks the connection, and returns the outcomes of the messages sent before the block.
     */
    Map<String, Outcome> awaitUnblocked() throws InterruptedException, TimeoutException {
        for (; ; ) {
            while (blockedReason().isPresent()) Thread.sleep(BLOCK_POLL_MILLIS);
            Optional<Map<String, Outcome>> confirmed = awaitConfirms();
            if (confirmed.isPresent()) return confirmed.get();
        }
    }

    private Optional<Map<String, Outcome>> awaitConfirms() throws InterruptedException, TimeoutException {
        for (int waited = 0; blockedReason().isEmpty(); waited += BLOCK_POLL_MILLIS) {
            try {
                channel.waitForConfirms(BLOCK_POLL_MILLIS);
                return Optional.of(Map.copyOf(outcomes));
            } catch (TimeoutException e) {
                if (waited >= TIMEOUT_MILLIS) throw e;
            }
        }
        return Optional.empty();
    }

    /**
     * Returns why the broker is blocking this connection, such as "low on memory". RabbitMQ only notifies a connection
     * after it has published something.
     */
    Optional<String> blockedReason() {
        return Optional.ofNullable(isOpen() ? blockedReason : null);
    }

    private void recordOutcome(long tag, boolean multiple, Outcome outcome) {
        Map<Long, String> confirmed = unconfirmed.subMap(multiple ? 0 : tag, true, tag, true);
        confirmed.values().forEach(id -> outcomes.putIfAbsent(id, outcome));
        confirmed.clear();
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
