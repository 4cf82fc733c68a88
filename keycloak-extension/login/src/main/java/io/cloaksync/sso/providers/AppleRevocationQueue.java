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
 * Revokes a user's token at Apple when their federated identity or account is deleted, as the App Store requires. The
 * token is queued in the same transaction as the deletion, so no request waits for Apple and no revocation is lost in
 * an outage.
 */
public final class AppleRevocationQueue implements JpaEntityProviderFactory {
    private static final Logger LOG = Logger.getLogger(AppleRevocationQueue.class);
    private static final int POLL_SECONDS = 5;

    private ScheduledExecutorService sender;

    private record EntityProvider(String getFactoryId) implements JpaEntityProvider {
        @Override
        public List<Class<?>> getEntities() {
            return List.of(AppleRevocationEntity.class);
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
                enqueue(removed.getKeycloakSession(), removed.getRealm(), removed.getFederatedIdentity());
            } else if (event instanceof UserPreRemovedEvent removed) {
                KeycloakSession session = removed.getKeycloakSession();
                session.users()
                        .getFederatedIdentitiesStream(removed.getRealm(), removed.getUser())
                        .toList()
                        .forEach(link -> enqueue(session, removed.getRealm(), link));
            } else if (event instanceof FederatedIdentityCreatedEvent created) {
                cancelRevocation(created.getKeycloakSession(), created.getFederatedIdentity());
            } else if (event instanceof PostMigrationEvent) {
                sender = Executors.newSingleThreadScheduledExecutor(work -> new Thread(work, "cloaksync-apple"));
                sender.scheduleWithFixedDelay(() -> sendDue(factory), POLL_SECONDS, POLL_SECONDS, TimeUnit.SECONDS);
            }
        });
    }

    private static void enqueue(KeycloakSession session, RealmModel realm, FederatedIdentityModel link) {
        if (!hasAppleToken(session, link)) return;
        Outbox.databaseOf(session)
                .persist(new AppleRevocationEntity(
                        realm.getId(), link.getIdentityProvider(), link.getToken(), Time.currentTimeMillis()));
    }

    /**
     * Cancels a queued revocation when the same token is linked again. This happens when a federated identity moves to
     * another user, which removes and adds it in one transaction.
     */
    private static void cancelRevocation(KeycloakSession session, FederatedIdentityModel link) {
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
                && findAppleProvider(session, link.getIdentityProvider()).isPresent();
    }

    private static Optional<IdentityProviderModel> findAppleProvider(KeycloakSession session, String alias) {
        return Optional.ofNullable(session.identityProviders().getByAlias(alias))
                .filter(provider -> AppleIdentityProvider.ID.equals(provider.getProviderId()));
    }

    private static void sendDue(KeycloakSessionFactory factory) {
        try {
            while (KeycloakModelUtils.runJobInTransactionWithResult(factory, AppleRevocationQueue::sendNext)) {
                // Each revocation has its own transaction, so that it commits as soon as Apple has responded.
            }
        } catch (RuntimeException e) {
            LOG.warnf("Apple's revocations could not be read: %s", e.getMessage());
        }
    }

    /** Sends the next due revocation. Returns false if none was due or the call failed, which ends this round. */
    private static boolean sendNext(KeycloakSession session) {
        long now = Time.currentTimeMillis();
        List<AppleRevocationEntity> due = queueOf(session)
                .claim(Outbox.databaseOf(session)
                        .createQuery(
                                "from CloaksyncAppleRevocation where dueAt <= :now order by dueAt",
                                AppleRevocationEntity.class)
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

    private static void send(KeycloakSession session, AppleRevocationEntity revocation) throws IOException {
        RealmModel realm = session.realms().getRealm(revocation.realmId());
        if (realm == null) return;
        session.getContext().setRealm(realm);
        Optional<IdentityProviderModel> provider = findAppleProvider(session, revocation.provider());
        Optional<String> token = new TokenCipher(session, realm).unseal(revocation.token());
        if (provider.isEmpty() || token.isEmpty()) {
            LOG.warn("A token cannot be revoked at Apple, because its provider or its key has been deleted");
            return;
        }
        new AppleIdentityProvider(session, new OIDCIdentityProviderConfig(provider.get())).revoke(token.get());
    }

    /**
     * The id is short because Keycloak names this provider's Liquibase changelog table after its first ten characters.
     */
    @Override
    public String getId() {
        return "cs-apple";
    }

    @Override
    public JpaEntityProvider create(KeycloakSession session) {
        return new EntityProvider(getId());
    }

    @Override
    public void init(Config.Scope config) {}

    @Override
    public void close() {
        if (sender != null) sender.shutdownNow();
    }
}
