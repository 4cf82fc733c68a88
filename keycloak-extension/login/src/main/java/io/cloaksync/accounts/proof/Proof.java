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
 * The record of how a user session authenticated, stored in a user session note. All rules about what a session may do
 * are based on it.
 *
 * @param admittedAt when our login accepted the sign-in that created the session. It is in milliseconds, because
 *     Keycloak's whole seconds cannot always tell which of two sessions is older
 * @param methods when each authentication method was last completed, in seconds
 * @param tenantId the organization whose identity provider was used, or null. If set, the session is scoped to that
 *     tenant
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

    /**
     * This note and the next repeat two parts of the proof: the tenant's id, and when a strong factor (an authenticator
     * app, security key or passkey) was last used. A protocol mapper copies that time into tokens. Sessions that
     * version 1 of Cloaksync created have only these notes and no proof.
     */
    private static final String TENANT_NOTE = "cloaksync.ssoTenant";

    private static final String STRONG_TIME_NOTE = "cloaksync.strongAuthTime";

    /**
     * Returns empty for a session that no user has signed in to. Keycloak creates such a session when it tries to
     * resume one that does not exist.
     */
    public static Optional<Proof> of(UserSessionModel session) {
        if (session.getNote(AuthenticationManager.AUTH_TIME) == null && Impersonation.impersonatorOf(session) == null) {
            return Optional.empty();
        }
        String note = session.getNote(NOTE);
        return Optional.of(
                        note == null ? fromLegacyNotes(session) : JsonSerialization.valueFromString(note, Proof.class))
                .filter(proof -> proof.sessionId.equals(session.getId())
                        && proof.userId.equals(session.getUser().getId()));
    }

    private static Proof fromLegacyNotes(UserSessionModel session) {
        var methods = new HashMap<String, Long>();
        Map.of(AuthMethods.UNKNOWN, AuthenticationManager.AUTH_TIME, AuthMethods.OTP, STRONG_TIME_NOTE)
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

    /** Stores the proof as user session notes, which Keycloak copies to the user session when the sign-in finishes. */
    public void writeTo(AuthenticationSessionModel authSession) {
        authSession.setUserSessionNote(NOTE, JsonSerialization.valueAsString(this));
        if (tenantId != null) authSession.setUserSessionNote(TENANT_NOTE, tenantId);
        strongFactorTime().ifPresent(at -> authSession.setUserSessionNote(STRONG_TIME_NOTE, at.toString()));
    }

    /**
     * Whether a new sign-in may continue this session. The user and the tenant scope must be the same, or tokens that
     * were issued earlier would gain or lose access. An impersonated session is never continued.
     */
    public boolean canContinueWith(Proof newSignIn) {
        return userId.equals(newSignIn.userId)
                && Objects.equals(tenantId, newSignIn.tenantId)
                && impersonatorId == null;
    }

    public Proof plus(VerifiedMethods verified) {
        var all = new HashMap<>(methods);
        verified.methods().forEach((method, at) -> all.merge(method, at, Math::max));
        String latest = verified.provider() == null ? provider : verified.provider();
        return new Proof(userId, sessionId, admittedAt, all, latest, tenantId, impersonatorId);
    }

    public Optional<Long> strongFactorTime() {
        return AuthMethods.STRONG.stream()
                .map(methods::get)
                .filter(Objects::nonNull)
                .max(Long::compare);
    }

    /** A passkey counts as both the first and the second factor. */
    public boolean hasSecondFactor() {
        return methods.containsKey(AuthMethods.PASSKEY)
                || AuthMethods.SECOND_FACTORS.stream().anyMatch(methods::containsKey);
    }

    /**
     * Whether the user signed in with a method of their own: not through a tenant's provider, and not by impersonation.
     */
    public boolean hasFullAccountAccess() {
        return tenantId == null && impersonatorId == null;
    }
}
