package io.cloaksync.login;

import jakarta.ws.rs.core.Response;
import java.util.Map;
import java.util.Optional;
import org.keycloak.authentication.AuthenticationFlowContext;
import org.keycloak.authentication.authenticators.browser.AbstractUsernameFormAuthenticator;
import org.keycloak.models.UserModel;
import org.keycloak.sessions.AuthenticationSessionModel;

/** By a code, so that it ends in the browser where it began. Keycloak's own step says "sent" when sending failed. */
public final class ResetPassword extends Step {
    private static final String EMAIL = "cloaksync.resetEmail";
    private static final String PROVED = "cloaksync.provedMailbox";

    public ResetPassword() {
        super("cloaksync-reset-password", "Proves the mailbox with a code, and then has the password changed.");
    }

    public static boolean provedMailbox(AuthenticationSessionModel attempt) {
        return attempt.getAuthNote(PROVED) != null;
    }

    @Override
    public void authenticate(AuthenticationFlowContext context) {
        var visit = Visit.of(context);
        String email = visit.attempt().getAuthNote(EMAIL);
        context.challenge(
                email == null ? form(visit, null) : codeFor(visit, email).begin());
    }

    @Override
    public void action(AuthenticationFlowContext context) {
        var visit = Visit.of(context);
        String typed = Accounts.normalize(visit.field("username"));
        String email = visit.attempt().getAuthNote(EMAIL);
        if (Accounts.isEmail(typed)) {
            visit.attempt().setAuthNote(EMAIL, typed);
            context.challenge(codeFor(visit, typed).begin());
        } else if (email == null || visit.pressed("back") || !typed.isEmpty()) {
            visit.attempt().removeAuthNote(EMAIL);
            context.challenge(form(visit, visit.pressed("back") ? null : "emailInvalid"));
        } else {
            codeFor(visit, email).answer().ifPresentOrElse(context::challenge, () -> admit(context, visit, email));
        }
    }

    private static void admit(AuthenticationFlowContext context, Visit visit, String email) {
        UserModel user = ownerOf(visit, email);
        if (user == null) {
            context.forceChallenge(visit.refuse(null, "noAccount"));
            return;
        }
        user.setEmailVerified(true);
        visit.attempt().setAuthNote(PROVED, "true");
        visit.attempt().addRequiredAction(UserModel.RequiredAction.UPDATE_PASSWORD);
        context.setUser(user);
        context.success();
    }

    private static UserModel ownerOf(Visit visit, String email) {
        UserModel user = visit.session().users().getUserByEmail(visit.realm(), email);
        return user != null && user.isEnabled() ? user : null;
    }

    private static EmailCode codeFor(Visit visit, String email) {
        return new EmailCode(visit, "reset", email, ownerOf(visit, email) == null ? "notRegistered" : null);
    }

    private static Response form(Visit visit, String problem) {
        String typed = visit.attempt().getAuthNote(AbstractUsernameFormAuthenticator.ATTEMPTED_USERNAME);
        return visit.page("reset-password", Map.of("email", typed == null ? "" : typed), Optional.ofNullable(problem));
    }
}
