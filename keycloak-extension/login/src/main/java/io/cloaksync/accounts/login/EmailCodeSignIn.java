package io.cloaksync.accounts.login;

import io.cloaksync.accounts.factors.UserFactors;
import io.cloaksync.accounts.proof.AuthMethods;
import io.cloaksync.accounts.proof.AuthSessions;
import io.cloaksync.accounts.proof.VerifiedMethods;
import jakarta.ws.rs.core.Response;
import java.util.HashSet;
import java.util.Set;
import org.keycloak.authentication.AuthenticationFlowContext;
import org.keycloak.authentication.authenticators.util.AuthenticatorUtils;
import org.keycloak.models.RealmModel;
import org.keycloak.models.UserModel;

/**
 * Signs a user in with an emailed code instead of a password. A user who is not eligible sees the same pages, so that
 * nothing is revealed, but receives an email with an explanation instead of a code.
 */
record EmailCodeSignIn(LoginRequest request) {
    private static final String EMAIL_NOTE = "cloaksync.codeEmail";

    static boolean isEnabledIn(RealmModel realm) {
        return RealmSetup.hasValue(realm, "signInByCode", "on");
    }

    Response begin(AuthenticationFlowContext context, String email) {
        request.authSession().setAuthNote(EMAIL_NOTE, email);
        return codeFor(context, email).begin();
    }

    boolean isSubmitted() {
        return isEnabledIn(request.realm())
                && request.authSession().getAuthNote(EMAIL_NOTE) != null
                && (request.posted("code") || request.pressed("resend"));
    }

    void processForm(AuthenticationFlowContext context) {
        String email = request.authSession().getAuthNote(EMAIL_NOTE);
        codeFor(context, email).processForm().ifPresentOrElse(context::challenge, () -> {
            request.authSession().removeAuthNote(EMAIL_NOTE);
            UserModel user = ownerOf(email);
            if (refusalNotice(context, user) != null) {
                context.forceChallenge(request.refuse(user, "noCodeSignIn"));
                return;
            }
            AuthSessions.clearUser(request.authSession());
            VerifiedMethods.addSignIn(request.authSession(), user, AuthMethods.MAILBOX);
            context.setUser(user);
            context.success();
        });
    }

    private EmailCodeChallenge codeFor(AuthenticationFlowContext context, String email) {
        return new EmailCodeChallenge(request, "enter", email, refusalNotice(context, ownerOf(email)));
    }

    private UserModel ownerOf(String email) {
        return request.session().users().getUserByEmail(request.realm(), email);
    }

    /** Returns the key of the notice to email instead of a code, or null if the user may sign in by code. */
    private String refusalNotice(AuthenticationFlowContext context, UserModel user) {
        if (user == null || !user.isEnabled()) return "noAccountToEnter";
        var factors = new HashSet<>(UserFactors.of(request.session(), user).types());
        factors.remove(AuthMethods.RECOVERY_CODE);
        // An account with an unverified email may have been created by an impostor. A password reset would lock the
        // impostor out, but a sign-in by code would leave their password working.
        boolean ineligible = !user.isEmailVerified()
                || Staff.isPrivileged(request.realm(), user)
                || Staff.hasPermissions(request.realm(), user)
                || Accounts.mustUseSso(request.session(), user)
                || factors.equals(Set.of(AuthMethods.EMAIL_CODE))
                || AuthenticatorUtils.getDisabledByBruteForceEventError(context, user) != null;
        return ineligible ? "noCodeSignIn" : null;
    }
}
