package io.cloaksync.snapshot;

import org.keycloak.authentication.AuthenticatorUtil;
import org.keycloak.common.util.Time;
import org.keycloak.models.UserSessionModel;
import org.keycloak.sessions.AuthenticationSessionModel;

/** When a session began, in milliseconds. Keycloak's own whole seconds cannot tell which of two is the older. */
public final class SessionStart {
    private static final String NOTE = "cloaksync.admittedAt";

    private SessionStart() {}

    public static void note(AuthenticationSessionModel attempt) {
        if (!AuthenticatorUtil.isSSOAuthentication(attempt)) {
            attempt.setUserSessionNote(NOTE, String.valueOf(Time.currentTimeMillis()));
        }
    }

    /** Always within Keycloak's second, although signing in again moves the note. */
    static long of(UserSessionModel session) {
        long second = session.getStarted() * 1000L;
        String noted = session.getNote(NOTE);
        return noted == null ? second : Math.min(Math.max(Long.parseLong(noted), second), second + 999);
    }
}
