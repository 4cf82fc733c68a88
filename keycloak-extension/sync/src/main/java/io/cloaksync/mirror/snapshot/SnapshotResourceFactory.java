package io.cloaksync.snapshot;

import io.cloaksync.spi.StatelessFactory;
import org.keycloak.models.KeycloakSession;
import org.keycloak.services.resource.RealmResourceProvider;
import org.keycloak.services.resource.RealmResourceProviderFactory;

/** Mounts the snapshot endpoint at /realms/{realm}/cloaksync. */
public final class SnapshotResourceFactory extends StatelessFactory implements RealmResourceProviderFactory {
    @Override
    public String getId() {
        return "cloaksync";
    }

    @Override
    public RealmResourceProvider create(KeycloakSession session) {
        return new RealmResourceProvider() {
            @Override
            public Object getResource() {
                return SnapshotResource.forAuthorizedCaller(session);
            }

            @Override
            public void close() {}
        };
    }
}
