package io.cloaksync.accounts.actions;

import io.cloaksync.accounts.emails.FormerEmails;
import io.cloaksync.accounts.emails.UndoEmailChangeResource;
import io.cloaksync.accounts.emails.UndoEmailChangeToken;
import io.cloaksync.accounts.login.Accounts;
import io.cloaksync.accounts.login.EmailCodeChallenge;
import io.cloaksync.accounts.login.LoginRequest;
import io.cloaksync.accounts.tenants.Tenant;
import jakarta.ws.rs.core.Response;
import java.util.HashMap;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import org.jboss.logging.Logger;
import org.keycloak.authentication.InitiatedActionSupport;
import org.keycloak.authentication.RequiredActionContext;
import org.keycloak.email.EmailException;
import org.keycloak.email.EmailTemplateProvider;
import org.keycloak.events.EventType;
import org.keycloak.models.UserModel;

/**
 * Changes the user's email once they have entered a code sent to the new address. Before this action runs, Keycloak
 * requires a recent sign-in and AdmissionRequiredAction requires the second factor.
 */
public final class ChangeEmailRequiredAction extends StatelessRequiredAction {
    private static final Logger LOG = Logger.getLogger(ChangeEmailRequiredAction.class);

    /**
     * The auth note that holds the requested email is named with the user's id plus this suffix, so that another user
     * who signs in from the same tab does not inherit it.
     */
    private static final String NEW_EMAIL_NOTE_SUFFIX = " cloaksync.wantedEmail";

    public ChangeEmailRequiredAction() {
        super("cloaksync-change-email");
    }

    @Override
    public InitiatedActionSupport initiatedActionSupport() {
        return InitiatedActionSupport.SUPPORTED;
    }

    @Override
    public void requiredActionChallenge(RequiredActionContext context) {
        var request = LoginRequest.of(context);
        UserModel user = context.getUser();
        String newEmail = request.authSession().getAuthNote(user.getId() + NEW_EMAIL_NOTE_SUFFIX);
        if (user.isFederated()) context.challenge(request.refuse(user, "emailManaged"));
        else
            context.challenge(
                    newEmail == null
                            ? form(request, user, null)
                            : codeFor(request, user, newEmail).begin());
    }

    @Override
    public void processAction(RequiredActionContext context) {
        // AdmissionRequiredAction checks only after this action that the user is still signed in and allowed to act,
        // and rolls the request back if not. A rollback cannot unsend an email, so check here first.
        if (!AdmissionRequiredAction.mayAct(PendingAdmission.of(context)))
            throw AdmissionRequiredAction.rollBackAndRestart(context);
        var request = LoginRequest.of(context);
        UserModel user = context.getUser();
        String note = user.getId() + NEW_EMAIL_NOTE_SUFFIX;
        if (request.pressed("back") || request.posted("email"))
            request.authSession().removeAuthNote(note);
        String newEmail = request.authSession().getAuthNote(note);
        if (newEmail == null && request.posted("email") && !user.isFederated()) {
            String typed = Accounts.normalizeEmail(request.field("email"));
            Optional<String> problem = problemWith(request, user, typed);
            if (problem.isEmpty()) request.authSession().setAuthNote(note, typed);
            context.challenge(problem.map(key -> form(request, user, key))
                    .orElseGet(() -> codeFor(request, user, typed).begin()));
        } else if (newEmail == null) {
            requiredActionChallenge(context);
        } else {
            codeFor(request, user, newEmail).processForm().ifPresentOrElse(context::challenge, () -> {
                request.authSession().removeAuthNote(note);
                change(context, request, user, newEmail);
            });
        }
    }

    private static Optional<String> problemWith(LoginRequest request, UserModel user, String email) {
        if (!Accounts.isEmail(email)) return Optional.of("emailInvalid");
        if (email.equalsIgnoreCase(user.getEmail())) return Optional.of("emailUnchanged");
        return Tenant.ofEmail(request.session(), email)
                .filter(tenant -> tenant.requiresSsoOf(user))
                .map(tenant -> "emailNeedsSso");
    }

    private static void change(RequiredActionContext context, LoginRequest request, UserModel user, String email) {
        String former = user.getEmail();
        Optional<String> problem = problemWith(request, user, email)
                .or(() -> isTakenByOtherUser(request, user, email) ? Optional.of("emailTaken") : Optional.empty())
                .or(() -> former == null ? Optional.empty() : sendUndoLink(request, user, email));
        if (problem.isPresent()) {
            context.challenge(form(request, user, problem.get()));
            return;
        }
        UndoEmailChangeResource.setEmail(user, email);
        context.getEvent().event(EventType.UPDATE_EMAIL);
        context.success();
    }

    /**
     * Emails an undo link to the current address. If that fails, it returns the error's message key, and the address is
     * not changed.
     */
    private static Optional<String> sendUndoLink(LoginRequest request, UserModel user, String email) {
        var token = UndoEmailChangeToken.of(request.session(), user);
        var values = new HashMap<String, Object>(Map.of(
                "newEmail", email, "link", token.undoUrl(request.session()).toString()));
        try {
            request.session()
                    .getProvider(EmailTemplateProvider.class)
                    .setRealm(request.realm())
                    .setUser(user)
                    .setAuthenticationSession(request.authSession())
                    .send("emailChangedSubject", "email-changed.ftl", values);
        } catch (EmailException e) {
            LOG.warnf("The undo link for an email change could not be sent to the old address: %s", e.getMessage());
            return Optional.of("formerEmailNotTold");
        }
        new FormerEmails(request.session()).remember(user, token.email(), token.at());
        return Optional.empty();
    }

    private static boolean isTakenByOtherUser(LoginRequest request, UserModel user, String email) {
        return Accounts.findByCurrentOrFormerEmail(request.session(), email)
                .filter(owner -> !owner.getId().equals(user.getId()))
                .isPresent();
    }

    private static EmailCodeChallenge codeFor(LoginRequest request, UserModel user, String email) {
        return new EmailCodeChallenge(
                request, "change", email, isTakenByOtherUser(request, user, email) ? "emailTaken" : null);
    }

    private static Response form(LoginRequest request, UserModel user, String problem) {
        var values = Map.of("current", Objects.toString(user.getEmail(), ""), "typed", request.field("email"));
        return request.page("change-email", values, Optional.ofNullable(problem));
    }
}
