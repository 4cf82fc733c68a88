package io.cloaksync.accounts.login;

import io.cloaksync.accounts.proof.Attempts;
import io.cloaksync.accounts.proof.Evidence;
import io.cloaksync.accounts.proof.Methods;
import jakarta.ws.rs.core.Response;
import java.util.Map;
import java.util.Optional;
import org.keycloak.authentication.AuthenticationFlowContext;
import org.keycloak.authentication.AuthenticationProcessor;
import org.keycloak.models.UserModel;
import org.keycloak.services.resources.LoginActionsService;

/** By a code, so that it ends in the browser where it began. Keycloak's own step says "sent" when sending failed. */
public final class ResetPassword extends Step {
    private static final String EMAIL = "cloaksync.resetEmail";

    public ResetPassword() {
        super("cloaksync-reset-password", "Proves the mailbox with a code, and then has the password changed.");
    }

    @Override
    public void authenticate(AuthenticationFlowContext context) {
        var visit = Visit.of(context);
        if (!Attempts.isForAnApp(visit.attempt())) {
            context.forceChallenge(new StartOver(visit.session()).resetFromAccountPage());
            return;
        }
        Attempts.lendRedirectUri(visit.attempt());
        // Keycloak leaves this out for a bare link, and a reload would then leave the flow.
        visit.attempt()
                .setAuthNote(AuthenticationProcessor.CURRENT_FLOW_PATH, LoginActionsService.RESET_CREDENTIALS_PATH);
        Attempts.forgetPerson(visit.attempt());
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
            Intent.setEmail(visit.attempt(), typed);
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
        new Imported(visit.session(), user).takeOver();
        user.setEmailVerified(true);
        Attempts.forgetPerson(visit.attempt());
        Evidence.addSignIn(visit.attempt(), user, Methods.MAILBOX);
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
        return visit.page(
                "reset-password", Map.of("email", Intent.email(visit.attempt())), Optional.ofNullable(problem));
    }
}
