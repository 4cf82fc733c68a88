package io.cloaksync.accounts.actions;

import io.cloaksync.accounts.factors.Factors;
import io.cloaksync.accounts.factors.SecondFactor;
import io.cloaksync.accounts.login.EmailCode;
import io.cloaksync.accounts.login.Imported;
import io.cloaksync.accounts.login.Intent;
import io.cloaksync.accounts.login.StartOver;
import io.cloaksync.accounts.login.Visit;
import io.cloaksync.accounts.tenants.Tenant;
import jakarta.ws.rs.core.MediaType;
import jakarta.ws.rs.core.Response;
import java.net.URI;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.keycloak.authentication.InitiatedActionSupport;
import org.keycloak.authentication.RequiredActionContext;
import org.keycloak.events.EventType;
import org.keycloak.models.Constants;
import org.keycloak.models.OrganizationModel;
import org.keycloak.models.RealmModel;
import org.keycloak.models.RequiredActionProviderModel;
import org.keycloak.models.UserModel;
import org.keycloak.organization.OrganizationProvider;
import org.keycloak.protocol.oidc.OIDCLoginProtocol;
import org.keycloak.protocol.saml.SamlProtocol;
import org.keycloak.services.ErrorPageException;
import org.keycloak.services.managers.AuthenticationManager;
import org.keycloak.services.resources.LoginActionsService;
import org.keycloak.sessions.AuthenticationSessionModel;

/**
 * The last word on every way in: a password, a passkey, a provider, a reset, a link in a mail or an open session.
 * Keycloak asks each required action whether it applies after all of them, and no app can switch that off.
 */
public final class Admission extends Action {
    private static final String ID = "cloaksync-admission";
    private static final String CHOSEN_ORGANIZATION = OrganizationModel.ORGANIZATION_ATTRIBUTE;

    private enum Hurdle {
        MOVE,
        REFUSAL,
        EMAIL,
        SECOND_FACTOR,
        ORGANIZATION
    }

    public Admission() {
        super(ID);
    }

    public static boolean isOn(RealmModel realm) {
        RequiredActionProviderModel action = realm.getRequiredActionProviderByAlias(ID);
        return action != null && action.isEnabled();
    }

    /** Keycloak passes over an action that an app names in kc_action, unless it supports that. */
    @Override
    public InitiatedActionSupport initiatedActionSupport() {
        return InitiatedActionSupport.SUPPORTED;
    }

    @Override
    public void evaluateTriggers(RequiredActionContext context) {
        AuthenticationSessionModel attempt = context.getAuthenticationSession();
        Optional<String> finished = Visit.of(context).submittedAction().filter(action -> !action.equals(ID));
        finished.ifPresent(action -> Factors.countAdded(Visit.of(context), context.getUser(), action));
        Optional<Arrival> arrival = Arrival.of(context);
        arrival.ifPresent(found -> new Imported(context.getSession(), found.user()).follow(found.shown()));
        if (finished.isPresent() && !mayAct(arrival)) throw undo(context);
        if (arrival.isEmpty() || nextHurdle(arrival.get()).isPresent()) {
            attempt.addRequiredAction(ID);
            return;
        }
        arrival.get().admit();
        if (arrival.get().mustSetUpApp()) attempt.addRequiredAction(UserModel.RequiredAction.CONFIGURE_TOTP);
    }

    static boolean mayAct(Optional<Arrival> arrival) {
        return arrival.filter(found -> found.refusal().isEmpty() && !found.owesSecondFactor())
                .isPresent();
    }

    /**
     * For an attempt that has lost its rights while a page was open. Keycloak asks us only after an action has taken its
     * form, but in the same transaction, so rolling that back undoes whatever the action did.
     */
    static ErrorPageException undo(RequiredActionContext context) {
        context.getSession().getTransactionManager().setRollbackOnly();
        URI onward = new StartOver(context.getSession()).afterLapse(context.getAuthenticationSession());
        // Without a body, Keycloak would show its page for a crash.
        return new ErrorPageException(
                Response.seeOther(onward).entity("").type(MediaType.TEXT_PLAIN).build());
    }

    private static Optional<Hurdle> nextHurdle(Arrival arrival) {
        if (arrival.mustMove()) return Optional.of(Hurdle.MOVE);
        if (arrival.refusal().isPresent()) return Optional.of(Hurdle.REFUSAL);
        // An imported app is kept only if it has been shown when the mailbox is proved.
        if (new Imported(arrival.visit().session(), arrival.user()).isUnproved() && arrival.owesSecondFactor())
            return Optional.of(Hurdle.SECOND_FACTOR);
        if (arrival.owesEmailProof()) return Optional.of(Hurdle.EMAIL);
        if (arrival.owesSecondFactor()) return Optional.of(Hurdle.SECOND_FACTOR);
        return choices(arrival).size() > 1 ? Optional.of(Hurdle.ORGANIZATION) : Optional.empty();
    }

    @Override
    public void requiredActionChallenge(RequiredActionContext context) {
        Arrival.of(context)
                .map(arrival -> nextHurdle(arrival).map(hurdle -> show(hurdle, arrival)))
                .orElseGet(() -> Optional.of(signInAgain(context)))
                .ifPresentOrElse(context::challenge, context::success);
    }

    private static Response signInAgain(RequiredActionContext context) {
        AuthenticationSessionModel attempt = context.getAuthenticationSession();
        Response restarted = new StartOver(context.getSession()).restart(attempt, true);
        // Or the cookie that was not enough would be tried again.
        attempt.setClientNote(OIDCLoginProtocol.PROMPT_PARAM, OIDCLoginProtocol.PROMPT_VALUE_LOGIN);
        attempt.setAuthNote(SamlProtocol.SAML_LOGIN_REQUEST_FORCEAUTHN, SamlProtocol.SAML_FORCEAUTHN_REQUIREMENT);
        return restarted;
    }

    /** Lets the pages offer a way back to the app, where there is a session to go back with. */
    private static Visit offeringCancel(Arrival arrival) {
        boolean acting = arrival.visit().attempt().getClientNote(Constants.KC_ACTION) != null;
        if (acting && (!arrival.shown().signedIn() || !arrival.proof().holdsAccount())) {
            arrival.visit().forms().get().setAttribute("isAppInitiatedAction", true);
        }
        return arrival.visit();
    }

    private static SecondFactor secondFactor(Arrival arrival) {
        Visit visit = arrival.visit();
        return new SecondFactor(visit, arrival.user(), Confirm.isAskedFor(visit.attempt()));
    }

    private static Response show(Hurdle hurdle, Arrival arrival) {
        Visit visit = offeringCancel(arrival);
        UserModel user = arrival.user();
        return switch (hurdle) {
            case MOVE ->
                AuthenticationManager.redirectToRequiredActions(
                        visit.session(),
                        visit.realm(),
                        arrival.move(),
                        visit.session().getContext().getUri(),
                        ID);
            case REFUSAL -> {
                visit.event().event(EventType.LOGIN);
                yield visit.refuse(user, arrival.refusal().orElseThrow());
            }
            case EMAIL -> new EmailCode(visit, "verify", user.getEmail()).begin();
            case SECOND_FACTOR -> secondFactor(arrival).begin();
            case ORGANIZATION -> {
                var options = choices(arrival).stream()
                        .map(each -> Map.of(
                                "alias",
                                each.organization().getAlias(),
                                "name",
                                each.branding().get("name")))
                        .toList();
                yield visit.page("choose-tenant", Map.of("tenants", options), Optional.empty());
            }
        };
    }

    @Override
    public void processAction(RequiredActionContext context) {
        AuthenticationSessionModel attempt = context.getAuthenticationSession();
        String action = attempt.getClientNote(Constants.KC_ACTION);
        if (action != null && Visit.of(context).pressed(LoginActionsService.CANCEL_AIA)) {
            AuthenticationManager.setKcActionStatus(action, RequiredActionContext.KcActionStatus.CANCELLED, attempt);
            requiredActionChallenge(context);
            return;
        }
        // What is cleared is worked out afresh, never taken from the form.
        Arrival.of(context)
                .flatMap(arrival -> nextHurdle(arrival).flatMap(hurdle -> take(hurdle, arrival)))
                .ifPresentOrElse(context::challenge, () -> requiredActionChallenge(context));
    }

    private static Optional<Response> take(Hurdle hurdle, Arrival arrival) {
        Visit visit = offeringCancel(arrival);
        UserModel user = arrival.user();
        switch (hurdle) {
            case SECOND_FACTOR:
                return secondFactor(arrival).answer();
            case EMAIL:
                Optional<Response> again = new EmailCode(visit, "verify", user.getEmail()).answer();
                if (again.isEmpty()) {
                    new Imported(visit.session(), user).keepOnly(arrival.shown());
                    user.setEmailVerified(true);
                    visit.event()
                            .clone()
                            .event(EventType.VERIFY_EMAIL)
                            .user(user)
                            .success();
                }
                return again;
            case ORGANIZATION:
                choices(arrival).stream()
                        .filter(each -> each.organization().getAlias().equals(visit.field("tenant")))
                        .forEach(each -> visit.attempt().setClientNote(CHOSEN_ORGANIZATION, each.id()));
                return Optional.empty();
            default:
                return Optional.empty();
        }
    }

    /** An app that asks for the bare scope `organization` wants the person to pick one. */
    private static List<Tenant> choices(Arrival arrival) {
        Visit visit = arrival.visit();
        boolean open = Intent.scopes(visit.attempt()).anyMatch("organization"::equals)
                && visit.attempt().getClientNote(CHOSEN_ORGANIZATION) == null
                && arrival.proof().tenantId() == null;
        if (!open) return List.of();
        return visit.session()
                .getProvider(OrganizationProvider.class)
                .getByMember(arrival.user())
                .map(organization -> new Tenant(visit.session(), organization))
                .filter(Tenant::isActive)
                .sorted(Comparator.comparing(tenant -> tenant.organization().getAlias()))
                .toList();
    }
}
