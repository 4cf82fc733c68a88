package io.cloaksync.accounts.login;

import io.cloaksync.accounts.factors.Factors;
import io.cloaksync.accounts.proof.Attempts;
import io.cloaksync.accounts.proof.Evidence;
import io.cloaksync.accounts.proof.Methods;
import jakarta.ws.rs.core.Response;
import java.util.HashSet;
import java.util.Set;
import org.keycloak.authentication.AuthenticationFlowContext;
import org.keycloak.authentication.authenticators.util.AuthenticatorUtils;
import org.keycloak.models.RealmModel;
import org.keycloak.models.UserModel;

/** A mailed code in place of a password. Whoever may not use it sees the same pages, and their mailbox is told why not. */
record CodeSignIn(Visit visit) {
    private static final String EMAIL = "cloaksync.codeEmail";

    static boolean isOn(RealmModel realm) {
        return Notes.says(realm, "signInByCode", "on");
    }

    Response begin(AuthenticationFlowContext context, String email) {
        visit.attempt().setAuthNote(EMAIL, email);
        return codeFor(context, email).begin();
    }

    boolean isAnswered() {
        return isOn(visit.realm())
                && visit.attempt().getAuthNote(EMAIL) != null
                && (visit.posted("code") || visit.pressed("resend"));
    }

    void answer(AuthenticationFlowContext context) {
        String email = visit.attempt().getAuthNote(EMAIL);
        codeFor(context, email).answer().ifPresentOrElse(context::challenge, () -> {
            visit.attempt().removeAuthNote(EMAIL);
            UserModel user = ownerOf(email);
            if (objection(context, user) != null) {
                context.forceChallenge(visit.refuse(user, "noCodeSignIn"));
                return;
            }
            Attempts.forgetPerson(visit.attempt());
            Evidence.addSignIn(visit.attempt(), user, Methods.MAILBOX);
            context.setUser(user);
            context.success();
        });
    }

    private EmailCode codeFor(AuthenticationFlowContext context, String email) {
        return new EmailCode(visit, "enter", email, objection(context, ownerOf(email)));
    }

    private UserModel ownerOf(String email) {
        return visit.session().users().getUserByEmail(visit.realm(), email);
    }

    /** The notice that is mailed in place of a code, or null. */
    private String objection(AuthenticationFlowContext context, UserModel user) {
        if (user == null || !user.isEnabled()) return "noAccountToEnter";
        var factors = new HashSet<>(Factors.of(visit.session(), user).types());
        factors.remove(Methods.RECOVERY_CODE);
        // Somebody else may have made an unverified account. A reset takes it from them, and a code would not.
        boolean unfit = !user.isEmailVerified()
                || Staff.isPrivileged(visit.realm(), user)
                || Staff.hasPermissions(visit.realm(), user)
                || Accounts.mustUseSso(visit.session(), user)
                || factors.equals(Set.of(Methods.EMAIL_CODE))
                || AuthenticatorUtils.getDisabledByBruteForceEventError(context, user) != null;
        return unfit ? "noCodeSignIn" : null;
    }
}
