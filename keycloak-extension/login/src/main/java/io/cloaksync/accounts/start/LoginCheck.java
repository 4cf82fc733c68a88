package io.cloaksync.accounts.start;

import io.cloaksync.base.start.StartCheck;

/**
 * Checks at start-up whether this jar can work in this version of Keycloak. If the check fails, each of our providers
 * that overrides a built-in one must behave like the built-in one, and all others must throw.
 *
 * Disabling an overriding provider is not an option, because Keycloak has already dropped the built-in one and would be
 * left with neither.
 */
public final class LoginCheck {
    public static final StartCheck LOGIN = new StartCheck(
            "cloaksync-login.jar",
            LoginCheck.class,
            "Realms that use its login steps refuse sign-ins, and the others are not affected");

    private LoginCheck() {}
}
