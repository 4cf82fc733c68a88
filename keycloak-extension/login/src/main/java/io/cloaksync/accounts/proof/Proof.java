package io.cloaksync.accounts.proof;

import io.cloaksync.mirror.events.Impersonation;
import java.util.HashMap;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import org.keycloak.events.Details;
import org.keycloak.models.UserSessionModel;
import org.keycloak.services.managers.AuthenticationManager;
import org.keycloak.sessions.AuthenticationSessionModel;
import org.keycloak.util.JsonSerialization;

/**
 * What a session has proved, and so the one source of its rights.
 *
 * @param admittedAt in milliseconds, since Keycloak's whole seconds cannot tell which of two sessions is the older
 * @param methods when each was last shown, in seconds
 * @param tenantId the organization whose provider it came through, and to which it is therefore confined
 */
public record Proof(
        String userId,
        String sessionId,
        long admittedAt,
        Map<String, Long> methods,
        String provider,
        String tenantId,
        String impersonatorId) {
    private static final String NOTE = "cloaksync.proof";

    /** Copies, for token mappers. Sessions from before there was a record have only these. */
    private static final String TENANT_NOTE = "cloaksync.ssoTenant";

    private static final String STRONG_TIME_NOTE = "cloaksync.strongAuthTime";

    /** Empty for a session that nobody signed in to, as Keycloak makes when it resumes one that is not there. */
    public static Optional<Proof> of(UserSessionModel session) {
        if (session.getNote(AuthenticationManager.AUTH_TIME) == null && Impersonation.impersonatorOf(session) == null) {
            return Optional.empty();
        }
        String note = session.getNote(NOTE);
        return Optional.of(note == null ? fromNotes(session) : JsonSerialization.valueFromString(note, Proof.class))
                .filter(proof -> proof.sessionId.equals(session.getId())
                        && proof.userId.equals(session.getUser().getId()));
    }

    private static Proof fromNotes(UserSessionModel session) {
        var methods = new HashMap<String, Long>();
        Map.of(Methods.UNKNOWN, AuthenticationManager.AUTH_TIME, Methods.APP, STRONG_TIME_NOTE)
                .forEach((method, note) -> Optional.ofNullable(session.getNote(note))
                        .ifPresent(at -> methods.put(method, Long.valueOf(at))));
        return new Proof(
                session.getUser().getId(),
                session.getId(),
                session.getStarted() * 1000L,
                methods,
                session.getNote(Details.IDENTITY_PROVIDER),
                session.getNote(TENANT_NOTE),
                Impersonation.impersonatorOf(session));
    }

    /** Keycloak copies an attempt's notes to its session as the attempt ends. */
    public void writeTo(AuthenticationSessionModel attempt) {
        attempt.setUserSessionNote(NOTE, JsonSerialization.valueAsString(this));
        if (tenantId != null) attempt.setUserSessionNote(TENANT_NOTE, tenantId);
        strongAt().ifPresent(at -> attempt.setUserSessionNote(STRONG_TIME_NOTE, at.toString()));
    }

    /** Whether a new sign-in may go on in this session. If its reach differed, older tokens would gain or lose by it. */
    public boolean canTake(Proof fresh) {
        return userId.equals(fresh.userId) && Objects.equals(tenantId, fresh.tenantId) && impersonatorId == null;
    }

    public Proof plus(Evidence shown) {
        var all = new HashMap<>(methods);
        shown.methods().forEach((method, at) -> all.merge(method, at, Math::max));
        String latest = shown.provider() == null ? provider : shown.provider();
        return new Proof(userId, sessionId, admittedAt, all, latest, tenantId, impersonatorId);
    }

    public Optional<Long> strongAt() {
        return Methods.STRONG.stream()
                .map(methods::get)
                .filter(Objects::nonNull)
                .max(Long::compare);
    }

    /** A passkey is both factors. */
    public boolean hasSecondFactor() {
        return methods.containsKey(Methods.PASSKEY)
                || Methods.SECOND_FACTORS.stream().anyMatch(methods::containsKey);
    }

    /** Whether the person came by a way of their own: not by a tenant's provider, and not as an admin's stand-in. */
    public boolean holdsAccount() {
        return tenantId == null && impersonatorId == null;
    }
}
