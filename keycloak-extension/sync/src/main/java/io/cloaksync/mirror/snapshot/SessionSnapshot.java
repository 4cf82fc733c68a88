package io.cloaksync.mirror.snapshot;

import io.cloaksync.base.spi.LoginJar;
import io.cloaksync.mirror.events.Device;
import io.cloaksync.mirror.events.Impersonation;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import org.keycloak.common.util.MultiSiteUtils;
import org.keycloak.device.DeviceActivityManager;
import org.keycloak.events.Details;
import org.keycloak.models.ClientModel;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.RealmModel;
import org.keycloak.models.UserSessionModel;
import org.keycloak.models.session.UserSessionPersisterProvider;
import org.keycloak.models.utils.SessionExpirationUtils;
import org.keycloak.services.managers.AuthenticationManager;

/** A live session. Times are in milliseconds; {@code notBefore} is the latest revocation that can apply to it. */
public record SessionSnapshot(
        String id,
        String userId,
        long startedAt,
        long refreshedAt,
        long expiresAt,
        long notBefore,
        List<String> clientIds,
        String provider,
        String impersonatorId,
        String ipAddress,
        Device device) {

    /**
     * From the database wherever sessions are stored there. Reading through the cache would fill it, and a read that
     * overlaps a logout would put the ended session back.
     */
    static List<SessionSnapshot> read(KeycloakSession keycloak, List<String> userIds, List<String> sessionIds) {
        RealmModel realm = keycloak.getContext().getRealm();
        var database = keycloak.getProvider(UserSessionPersisterProvider.class);
        boolean stored = MultiSiteUtils.isPersistentSessionsEnabled();
        var found = new LinkedHashMap<String, UserSessionModel>();
        userIds.stream()
                .map(id -> keycloak.users().getUserById(realm, id))
                .filter(Objects::nonNull)
                .flatMap(user -> stored
                        ? database.loadUserSessionsStream(realm, user, false, null, null)
                        : keycloak.sessions().getUserSessionsStream(realm, user))
                .forEach(session -> found.put(session.getId(), session));
        for (String wanted : sessionIds) {
            found.computeIfAbsent(
                    wanted,
                    id -> stored
                            ? database.loadUserSession(realm, id, false)
                            : keycloak.sessions().getUserSession(realm, id));
        }
        return found.values().stream()
                .filter(session -> isLive(realm, session))
                .map(session -> of(keycloak, realm, session))
                .toList();
    }

    private static boolean isLive(RealmModel realm, UserSessionModel session) {
        boolean ending = session.getState() != null && session.getState() != UserSessionModel.State.LOGGED_IN;
        return !ending && session.getUser() != null && AuthenticationManager.isSessionValid(realm, session);
    }

    private static SessionSnapshot of(KeycloakSession keycloak, RealmModel realm, UserSessionModel session) {
        List<ClientModel> clients = session.getAuthenticatedClientSessions().keySet().stream()
                .map(realm::getClientById)
                .filter(Objects::nonNull)
                .toList();
        int notBefore = Math.max(realm.getNotBefore(), keycloak.users().getNotBeforeOfUser(realm, session.getUser()));
        Optional<LoginJar.Entry> entry = LoginJar.working().flatMap(jar -> jar.entryOf(session));
        // Always within Keycloak's own second, although a person may have spent longer on an action after admission.
        long second = session.getStarted() * 1000L;
        long startedAt = Math.min(Math.max(entry.map(LoginJar.Entry::admittedAt).orElse(second), second), second + 999);
        long refreshedAt = session.getLastSessionRefresh() * 1000L;
        return new SessionSnapshot(
                session.getId(),
                session.getUser().getId(),
                startedAt,
                Math.max(refreshedAt, startedAt),
                SessionExpirationUtils.calculateUserSessionIdleTimestamp(
                        false, session.isRememberMe(), refreshedAt, realm),
                clients.stream().mapToInt(ClientModel::getNotBefore).reduce(notBefore, Math::max) * 1000L,
                clients.stream().map(ClientModel::getClientId).sorted().toList(),
                entry.isPresent() ? entry.get().provider() : session.getNote(Details.IDENTITY_PROVIDER),
                Impersonation.impersonatorOf(session),
                session.getIpAddress(),
                Device.of(DeviceActivityManager.getCurrentDevice(session)));
    }
}
