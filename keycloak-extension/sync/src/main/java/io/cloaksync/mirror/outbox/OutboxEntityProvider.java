package io.cloaksync.mirror.outbox;

import io.cloaksync.base.spi.StatelessFactory;
import java.util.List;
import org.keycloak.connections.jpa.entityprovider.JpaEntityProvider;
import org.keycloak.connections.jpa.entityprovider.JpaEntityProviderFactory;
import org.keycloak.models.KeycloakSession;

/** Adds the outbox table to Keycloak's own database. */
public final class OutboxEntityProvider extends StatelessFactory
        implements JpaEntityProviderFactory, JpaEntityProvider {
    @Override
    public List<Class<?>> getEntities() {
        return List.of(OutboxMessage.class);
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
