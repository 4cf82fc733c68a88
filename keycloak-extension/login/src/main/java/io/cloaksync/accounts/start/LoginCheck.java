package io.cloaksync.accounts.start;

import io.cloaksync.base.start.StartCheck;

/**
 * After a failed check, a provider that replaces one of Keycloak's must behave as that one, and any other must refuse.
 * Switching a replacement off is no way out: Keycloak has dropped its own by then, and would be left with neither.
 */
public final class LoginCheck {
    public static final StartCheck LOGIN = new StartCheck(
            "cloaksync-login.jar",
            LoginCheck.class,
            "Realms that use its login steps refuse sign-ins, and the others are not affected");

    private LoginCheck() {}
}
