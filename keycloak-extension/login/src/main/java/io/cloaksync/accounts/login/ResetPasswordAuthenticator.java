package io.cloaksync.accounts.login;

import io.cloaksync.accounts.proof.AuthMethods;
import io.cloaksync.accounts.proof.AuthSessions;
import io.cloaksync.accounts.proof.VerifiedMethods;
import jakarta.ws.rs.core.Response;
import java.util.Map;
import java.util.Optional;
import org.keycloak.authentication.AuthenticationFlowContext;
import org.keycloak.authentication.AuthenticationProcessor;
import org.keycloak.models.UserModel;
import org.keycloak.services.resources.LoginActionsService;

/**
 * Resets a password with an emailed code instead of a link, so that the reset ends in the browser where it began. It
 * also reports a failure to send, whereas Keycloak's own authenticator would say that the email was sent.
 */
public final class ResetPasswordAuthenticator extends StatelessAuthenticator {
    private static final String EMAIL_NOTE = "cloaksync.resetEmail";

    public ResetPasswordAuthenticator() {
        super("cloaksync-reset-password", "Verifies the email address with a code, and then asks for a new password.");
    }

    @Override
    public void authenticate(AuthenticationFlowContext context) {
        var request = LoginRequest.of(context);
        if (!AuthSessions.hasAppClient(request.authSession())) {
            context.forceChallenge(new StartOverResource(request.session()).resetFromAccountPage());
            return;
        }
        AuthSessions.setPlaceholderRedirectUri(request.authSession());
        // Keycloak does not set this note when the reset URL is opened directly, and a reload would then leave the
        // reset flow.
        request.authSession()
                .setAuthNote(AuthenticationProcessor.CURRENT_FLOW_PATH, LoginActionsService.RESET_CREDENTIALS_PATH);
        AuthSessions.clearUser(request.authSession());
        String email = request.authSession().getAuthNote(EMAIL_NOTE);
        context.challenge(
                email == null ? form(request, null) : codeFor(request, email).begin());
    }

    @Override
    public void action(AuthenticationFlowContext context) {
        var request = LoginRequest.of(context);
        String typed = Accounts.normalizeEmail(request.field("username"));
        String email = request.authSession().getAuthNote(EMAIL_NOTE);
        if (Accounts.isEmail(typed)) {
            request.authSession().setAuthNote(EMAIL_NOTE, typed);
            LoginIntent.setEmail(request.authSession(), typed);
            context.challenge(codeFor(request, typed).begin());
        } else if (email == null || request.pressed("back") || !typed.isEmpty()) {
            request.authSession().removeAuthNote(EMAIL_NOTE);
            context.challenge(form(request, request.pressed("back") ? null : "emailInvalid"));
        } else {
            codeFor(request, email)
                    .processForm()
                    .ifPresentOrElse(context::challenge, () -> proceedToPasswordUpdate(context, request, email));
        }
    }

    private static void proceedToPasswordUpdate(AuthenticationFlowContext context, LoginRequest request, String email) {
        UserModel user = ownerOf(request, email);
        if (user == null) {
            context.forceChallenge(request.refuse(null, "noAccount"));
            return;
        }
        new ImportedAccount(request.session(), user).removeImportedMethods();
        user.setEmailVerified(true);
        AuthSessions.clearUser(request.authSession());
        VerifiedMethods.addSignIn(request.authSession(), user, AuthMethods.MAILBOX);
        request.authSession().addRequiredAction(UserModel.RequiredAction.UPDATE_PASSWORD);
        context.setUser(user);
        context.success();
    }

    private static UserModel ownerOf(LoginRequest request, String email) {
        UserModel user = request.session().users().getUserByEmail(request.realm(), email);
        return user != null && user.isEnabled() ? user : null;
    }

    private static EmailCodeChallenge codeFor(LoginRequest request, String email) {
        return new EmailCodeChallenge(
                request, "reset", email, ownerOf(request, email) == null ? "notRegistered" : null);
    }

    private static Response form(LoginRequest request, String problem) {
        return request.page(
                "reset-password",
                Map.of("email", LoginIntent.email(request.authSession())),
                Optional.ofNullable(problem));
    }
}
