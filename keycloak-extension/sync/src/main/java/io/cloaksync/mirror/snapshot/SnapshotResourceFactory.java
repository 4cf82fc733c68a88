package io.cloaksync.mirror.snapshot;

import io.cloaksync.base.spi.StatelessFactory;
import io.cloaksync.base.start.SyncCheck;
import io.cloaksync.base.versions.Bearer;
import io.cloaksync.base.versions.VersionAdapters;
import jakarta.ws.rs.ServerErrorException;
import jakarta.ws.rs.core.Response;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.KeycloakSessionFactory;
import org.keycloak.models.utils.KeycloakModelUtils;
import org.keycloak.models.utils.PostMigrationEvent;
import org.keycloak.services.resource.RealmResourceProvider;
import org.keycloak.services.resource.RealmResourceProviderFactory;

/** Mounts the endpoint that serves a realm's current state at /realms/{realm}/cloaksync. */
public final class SnapshotResourceFactory extends StatelessFactory implements RealmResourceProviderFactory {
    @Override
    public String getId() {
        return "cloaksync";
    }

    @Override
    public void postInit(KeycloakSessionFactory factory) {
        SyncCheck.READER.tryStep(() -> VersionAdapters.initialize(Bearer.class));
        if (!SyncCheck.READER.passed()) return;
        factory.register(event -> {
            if (event instanceof PostMigrationEvent && SyncCheck.RECORDER.passed()) {
                SyncCheck.READER.tryStep(
                        () -> KeycloakModelUtils.runJobInTransaction(factory, SnapshotResource::tryQueries));
            }
        });
    }

    @Override
    public RealmResourceProvider create(KeycloakSession session) {
        return new RealmResourceProvider() {
            @Override
            public Object getResource() {
                // The jar cannot work in this version of Keycloak. The response does not say why, because the caller is
                // not authenticated yet, and authentication may be the very thing that is broken.
                if (SyncCheck.failed().isPresent()) throw new ServerErrorException(Response.Status.NOT_IMPLEMENTED);
                return SnapshotResource.forAuthorizedCaller(session);
            }

            @Override
            public void close() {}
        };
    }
}
