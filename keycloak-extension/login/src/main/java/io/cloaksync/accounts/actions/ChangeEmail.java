package io.cloaksync.accounts.actions;

import io.cloaksync.accounts.emails.FormerEmails;
import io.cloaksync.accounts.emails.UndoEmailChange;
import io.cloaksync.accounts.emails.UndoToken;
import io.cloaksync.accounts.login.Accounts;
import io.cloaksync.accounts.login.EmailCode;
import io.cloaksync.accounts.login.Visit;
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

/** Takes a new address once a code has reached it. Keycloak wants a recent sign-in first, and Admission the second factor. */
public final class ChangeEmail extends Action {
    private static final Logger LOG = Logger.getLogger(ChangeEmail.class);

    /** With the user's id before it, so that nobody else in this tab inherits it. */
    private static final String WANTED = " cloaksync.wantedEmail";

    public ChangeEmail() {
        super("cloaksync-change-email");
    }

    @Override
    public InitiatedActionSupport initiatedActionSupport() {
        return InitiatedActionSupport.SUPPORTED;
    }

    @Override
    public void requiredActionChallenge(RequiredActionContext context) {
        var visit = Visit.of(context);
        UserModel user = context.getUser();
        String wanted = visit.attempt().getAuthNote(user.getId() + WANTED);
        if (user.isFederated()) context.challenge(visit.refuse(user, "emailManaged"));
        else
            context.challenge(
                    wanted == null
                            ? form(visit, user, null)
                            : codeFor(visit, user, wanted).begin());
    }

    @Override
    public void processAction(RequiredActionContext context) {
        // Asked first, since a mail cannot be rolled back.
        if (!Admission.mayAct(Arrival.of(context))) throw Admission.undo(context);
        var visit = Visit.of(context);
        UserModel user = context.getUser();
        String note = user.getId() + WANTED;
        if (visit.pressed("back") || visit.posted("email")) visit.attempt().removeAuthNote(note);
        String wanted = visit.attempt().getAuthNote(note);
        if (wanted == null && visit.posted("email") && !user.isFederated()) {
            String typed = Accounts.normalize(visit.field("email"));
            Optional<String> problem = problemWith(visit, user, typed);
            if (problem.isEmpty()) visit.attempt().setAuthNote(note, typed);
            context.challenge(problem.map(key -> form(visit, user, key))
                    .orElseGet(() -> codeFor(visit, user, typed).begin()));
        } else if (wanted == null) {
            requiredActionChallenge(context);
        } else {
            codeFor(visit, user, wanted).answer().ifPresentOrElse(context::challenge, () -> {
                visit.attempt().removeAuthNote(note);
                change(context, visit, user, wanted);
            });
        }
    }

    private static Optional<String> problemWith(Visit visit, UserModel user, String email) {
        if (!Accounts.isEmail(email)) return Optional.of("emailInvalid");
        if (email.equalsIgnoreCase(user.getEmail())) return Optional.of("emailUnchanged");
        return Tenant.ofEmail(visit.session(), email)
                .filter(tenant -> tenant.requiresSsoOf(user))
                .map(tenant -> "emailNeedsSso");
    }

    private static void change(RequiredActionContext context, Visit visit, UserModel user, String email) {
        String former = user.getEmail();
        Optional<String> problem = problemWith(visit, user, email)
                .or(() -> isAnothers(visit, user, email) ? Optional.of("emailTaken") : Optional.empty())
                .or(() -> former == null ? Optional.empty() : offerUndo(visit, user, email));
        if (problem.isPresent()) {
            context.challenge(form(visit, user, problem.get()));
            return;
        }
        UndoEmailChange.setEmail(user, email);
        context.getEvent().event(EventType.UPDATE_EMAIL);
        context.success();
    }

    /** Without that mail, the email stays as it is. */
    private static Optional<String> offerUndo(Visit visit, UserModel user, String email) {
        var token = UndoToken.of(visit.session(), user);
        var values = new HashMap<String, Object>(
                Map.of("newEmail", email, "link", token.address(visit.session()).toString()));
        try {
            visit.session()
                    .getProvider(EmailTemplateProvider.class)
                    .setRealm(visit.realm())
                    .setUser(user)
                    .setAuthenticationSession(visit.attempt())
                    .send("emailChangedSubject", "email-changed.ftl", values);
        } catch (EmailException e) {
            LOG.warnf("A former address could not be told of a change: %s", e.getMessage());
            return Optional.of("formerEmailNotTold");
        }
        new FormerEmails(visit.session()).remember(user, token.email(), token.at());
        return Optional.empty();
    }

    private static boolean isAnothers(Visit visit, UserModel user, String email) {
        return Accounts.holderOf(visit.session(), email)
                .filter(holder -> !holder.getId().equals(user.getId()))
                .isPresent();
    }

    private static EmailCode codeFor(Visit visit, UserModel user, String email) {
        return new EmailCode(visit, "change", email, isAnothers(visit, user, email) ? "emailTaken" : null);
    }

    private static Response form(Visit visit, UserModel user, String problem) {
        var values = Map.of("current", Objects.toString(user.getEmail(), ""), "typed", visit.field("email"));
        return visit.page("change-email", values, Optional.ofNullable(problem));
    }
}
