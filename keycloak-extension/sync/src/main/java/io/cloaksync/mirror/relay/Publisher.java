package io.cloaksync.relay;

import com.rabbitmq.client.AMQP;
import com.rabbitmq.client.Channel;
import com.rabbitmq.client.Connection;
import com.rabbitmq.client.ConnectionFactory;
import io.cloaksync.outbox.OutboxMessage;
import io.cloaksync.settings.Broker;
import io.cloaksync.settings.Settings;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.security.GeneralSecurityException;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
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
    private static final int PERSISTENT = 2;

    private final String exchange;
    private final Connection connection;
    private final Channel channel;
    private final NavigableMap<Long, String> unconfirmed = new ConcurrentSkipListMap<>();
    private final Map<String, Outcome> outcomes = new ConcurrentHashMap<>();

    Publisher(Broker broker, Settings settings) throws IOException, TimeoutException, GeneralSecurityException {
        exchange = settings.exchange();
        connection = connect(broker, settings);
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

    /** Returns once the broker has answered for every message, with each one's outcome by id. */
    Map<String, Outcome> publish(List<OutboxMessage> messages)
            throws IOException, InterruptedException, TimeoutException {
        outcomes.clear();
        for (OutboxMessage message : messages) {
            unconfirmed.put(channel.getNextPublishSeqNo(), message.id());
            byte[] body = message.body().getBytes(StandardCharsets.UTF_8);
            channel.basicPublish(exchange, message.routingKey(), true, properties(message), body);
        }
        channel.waitForConfirms(TIMEOUT_MILLIS);
        return Map.copyOf(outcomes);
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
