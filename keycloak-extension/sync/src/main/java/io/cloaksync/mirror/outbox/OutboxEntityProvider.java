package io.cloaksync.mirror.outbox;

import io.cloaksync.base.spi.StatelessFactory;
import io.cloaksync.mirror.checkpoint.Checkpoint;
import io.cloaksync.mirror.checkpoint.CheckpointStore;
import java.util.List;
import org.keycloak.connections.jpa.entityprovider.JpaEntityProvider;
import org.keycloak.connections.jpa.entityprovider.JpaEntityProviderFactory;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.KeycloakSessionFactory;
import org.keycloak.models.RealmModel;

/**
 * Adds two tables to Keycloak's own database. The outbox holds messages that are waiting to be sent to the AMQP broker.
 * A checkpoint is a time that the Cloaksync service stores regularly, so that it can detect a restore from a backup.
 */
public final class OutboxEntityProvider extends StatelessFactory
        implements JpaEntityProviderFactory, JpaEntityProvider {
    @Override
    public void postInit(KeycloakSessionFactory factory) {
        // Delete a realm's checkpoints with the realm. If an old export is later imported under the same realm id, the
        // missing checkpoint tells the service that the data has gone back in time.
        factory.register(event -> {
            if (event instanceof RealmModel.RealmRemovedEvent removed) {
                new CheckpointStore(
                                Outbox.databaseOf(removed.getKeycloakSession()),
                                removed.getRealm().getId())
                        .removeAll();
            }
        });
    }

    @Override
    public List<Class<?>> getEntities() {
        return List.of(OutboxMessage.class, Checkpoint.class);
    }

    @Override
    public String getChangelogLocation() {
        return "META-INF/cloaksync-changelog.xml";
    }

    @Override
    public String getFactoryId() {
        return getId();
    }

    @Override
    public String getId() {
        return "cloaksync";
    }

    @Override
    public JpaEntityProvider create(KeycloakSession session) {
        return this;
    }
}
