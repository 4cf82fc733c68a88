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

/**
 * A live user session. Times are in milliseconds. {@code notBefore} is the latest not-before (revocation) time of the
 * realm, the user and the session's clients.
 */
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
     * Reads the live sessions of the given users, and those with the given ids. If Keycloak persists sessions, they are
     * read from the database. Reading through the cache would fill the cache, and a read that overlapped a logout would
     * put the ended session back into it.
     */
    static List<SessionSnapshot> read(KeycloakSession keycloak, List<String> userIds, List<String> sessionIds) {
        RealmModel realm = keycloak.getContext().getRealm();
        var persister = keycloak.getProvider(UserSessionPersisterProvider.class);
        boolean persistent = MultiSiteUtils.isPersistentSessionsEnabled();
        var found = new LinkedHashMap<String, UserSessionModel>();
        userIds.stream()
                .map(id -> keycloak.users().getUserById(realm, id))
                .filter(Objects::nonNull)
                .flatMap(user -> persistent
                        ? persister.loadUserSessionsStream(realm, user, false, null, null)
                        : keycloak.sessions().getUserSessionsStream(realm, user))
                .forEach(session -> found.put(session.getId(), session));
        for (String sessionId : sessionIds) {
            found.computeIfAbsent(
                    sessionId,
                    id -> persistent
                            ? persister.loadUserSession(realm, id, false)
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
        // Keycloak stores the start time in whole seconds. The milliseconds come from admittedAt, the time at which
        // Cloaksync's login accepted the sign-in. That time is clamped to Keycloak's second, because the user may have
        // spent time on a required action after being accepted and before the session started.
        long startedSecondMillis = session.getStarted() * 1000L;
        long startedAt = Math.min(
                Math.max(entry.map(LoginJar.Entry::admittedAt).orElse(startedSecondMillis), startedSecondMillis),
                startedSecondMillis + 999);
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
