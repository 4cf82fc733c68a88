package io.cloaksync.sso.providers;

import io.cloaksync.accounts.start.LoginCheck;
import io.cloaksync.base.db.QueueTable;
import io.cloaksync.mirror.outbox.Outbox;
import java.io.IOException;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.Executors;
import java.util.concurrent.ScheduledExecutorService;
import java.util.concurrent.TimeUnit;
import org.jboss.logging.Logger;
import org.keycloak.Config;
import org.keycloak.broker.oidc.OIDCIdentityProviderConfig;
import org.keycloak.broker.provider.IdentityBrokerException;
import org.keycloak.common.util.Time;
import org.keycloak.connections.jpa.entityprovider.JpaEntityProvider;
import org.keycloak.connections.jpa.entityprovider.JpaEntityProviderFactory;
import org.keycloak.models.FederatedIdentityModel;
import org.keycloak.models.FederatedIdentityModel.FederatedIdentityCreatedEvent;
import org.keycloak.models.FederatedIdentityModel.FederatedIdentityRemovedEvent;
import org.keycloak.models.IdentityProviderModel;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.KeycloakSessionFactory;
import org.keycloak.models.RealmModel;
import org.keycloak.models.UserModel.UserPreRemovedEvent;
import org.keycloak.models.utils.KeycloakModelUtils;
import org.keycloak.models.utils.PostMigrationEvent;

/**
 * Revokes a person's token at Apple when their link or account goes, as the App Store requires. The token is queued in
 * the transaction of that change, so no request waits for Apple and no outage loses one.
 */
public final class AppleRevocations implements JpaEntityProviderFactory {
    private static final Logger LOG = Logger.getLogger(AppleRevocations.class);
    private static final int POLL_SECONDS = 5;

    private ScheduledExecutorService sender;

    private record Table(String getFactoryId) implements JpaEntityProvider {
        @Override
        public List<Class<?>> getEntities() {
            return List.of(AppleRevocation.class);
        }

        @Override
        public String getChangelogLocation() {
            return "META-INF/cloaksync-apple-changelog.xml";
        }

        @Override
        public void close() {}
    }

    @Override
    public void postInit(KeycloakSessionFactory factory) {
        if (!LoginCheck.LOGIN.passed()) return;
        factory.register(event -> {
            if (event instanceof FederatedIdentityRemovedEvent removed) {
                queue(removed.getKeycloakSession(), removed.getRealm(), removed.getFederatedIdentity());
            } else if (event instanceof UserPreRemovedEvent removed) {
                KeycloakSession session = removed.getKeycloakSession();
                session.users()
                        .getFederatedIdentitiesStream(removed.getRealm(), removed.getUser())
                        .toList()
                        .forEach(link -> queue(session, removed.getRealm(), link));
            } else if (event instanceof FederatedIdentityCreatedEvent created) {
                keep(created.getKeycloakSession(), created.getFederatedIdentity());
            } else if (event instanceof PostMigrationEvent) {
                sender = Executors.newSingleThreadScheduledExecutor(work -> new Thread(work, "cloaksync-apple"));
                sender.scheduleWithFixedDelay(() -> sendDue(factory), POLL_SECONDS, POLL_SECONDS, TimeUnit.SECONDS);
            }
        });
    }

    private static void queue(KeycloakSession session, RealmModel realm, FederatedIdentityModel link) {
        if (!hasAppleToken(session, link)) return;
        Outbox.databaseOf(session)
                .persist(new AppleRevocation(
                        realm.getId(), link.getIdentityProvider(), link.getToken(), Time.currentTimeMillis()));
    }

    /** A link that moves to another user is removed and added again, with its token, in one transaction. */
    private static void keep(KeycloakSession session, FederatedIdentityModel link) {
        if (!hasAppleToken(session, link)) return;
        Outbox.databaseOf(session).flush();
        queueOf(session)
                .remove(Outbox.databaseOf(session)
                        .createQuery("select id from CloaksyncAppleRevocation where token = :token", String.class)
                        .setParameter("token", link.getToken())
                        .getResultList());
    }

    private static QueueTable queueOf(KeycloakSession session) {
        return new QueueTable(Outbox.databaseOf(session), "CloaksyncAppleRevocation");
    }

    private static boolean hasAppleToken(KeycloakSession session, FederatedIdentityModel link) {
        return link != null
                && link.getToken() != null
                && session.getContext().getRealm() != null
                && appleNamed(session, link.getIdentityProvider()).isPresent();
    }

    private static Optional<IdentityProviderModel> appleNamed(KeycloakSession session, String alias) {
        return Optional.ofNullable(session.identityProviders().getByAlias(alias))
                .filter(provider -> Apple.ID.equals(provider.getProviderId()));
    }

    private static void sendDue(KeycloakSessionFactory factory) {
        try {
            while (KeycloakModelUtils.runJobInTransactionWithResult(factory, AppleRevocations::sendNext)) {
                // One for each transaction, so that each is settled as soon as Apple has answered.
            }
        } catch (RuntimeException e) {
            LOG.warnf("Apple's revocations could not be read: %s", e.getMessage());
        }
    }

    /** Returns whether one was due. */
    private static boolean sendNext(KeycloakSession session) {
        long now = Time.currentTimeMillis();
        List<AppleRevocation> due = queueOf(session)
                .claim(Outbox.databaseOf(session)
                        .createQuery(
                                "from CloaksyncAppleRevocation where dueAt <= :now order by dueAt",
                                AppleRevocation.class)
                        .setParameter("now", now)
                        .setMaxResults(1));
        if (due.isEmpty()) return false;
        try {
            send(session, due.get(0));
            Outbox.databaseOf(session).remove(due.get(0));
            return true;
        } catch (IOException | IdentityBrokerException e) {
            LOG.warnf("A token could not be revoked at Apple, and will be tried again: %s", e.getMessage());
            due.get(0).postpone(now);
            return false;
        }
    }

    private static void send(KeycloakSession session, AppleRevocation revocation) throws IOException {
        RealmModel realm = session.realms().getRealm(revocation.realmId());
        if (realm == null) return;
        session.getContext().setRealm(realm);
        Optional<IdentityProviderModel> provider = appleNamed(session, revocation.provider());
        Optional<String> token = new Sealer(session, realm).open(revocation.token());
        if (provider.isEmpty() || token.isEmpty()) {
            LOG.warn("A token cannot be revoked at Apple, because its provider or its key has been deleted");
            return;
        }
        new Apple(session, new OIDCIdentityProviderConfig(provider.get())).revoke(token.get());
    }

    /** Short, since Keycloak names the table of applied changes after its first ten characters. */
    @Override
    public String getId() {
        return "cs-apple";
    }

    @Override
    public JpaEntityProvider create(KeycloakSession session) {
        return new Table(getId());
    }

    @Override
    public void init(Config.Scope config) {}

    @Override
    public void close() {
        if (sender != null) sender.shutdownNow();
    }
}
