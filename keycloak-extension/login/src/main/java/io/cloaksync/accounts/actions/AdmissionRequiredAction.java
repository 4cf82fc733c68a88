package io.cloaksync.accounts.actions;

import io.cloaksync.accounts.factors.SecondFactorChallenge;
import io.cloaksync.accounts.factors.UserFactors;
import io.cloaksync.accounts.login.EmailCodeChallenge;
import io.cloaksync.accounts.login.ImportedAccount;
import io.cloaksync.accounts.login.LoginIntent;
import io.cloaksync.accounts.login.LoginRequest;
import io.cloaksync.accounts.login.StartOverResource;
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
 * Makes the final decision to admit or refuse the user (the "admission") at every sign-in, whether by password,
 * passkey, identity provider, password reset, emailed link or existing session. It is a required action because
 * Keycloak calls evaluateTriggers on every required action after each of those, and an app cannot turn that off.
 */
public final class AdmissionRequiredAction extends StatelessRequiredAction {
    private static final String ID = "cloaksync-admission";
    private static final String CHOSEN_ORGANIZATION = OrganizationModel.ORGANIZATION_ATTRIBUTE;

    /** What must still happen before the user is admitted. */
    private enum AdmissionStep {
        /**
         * Keycloak reuses the root authentication session's id as the user session's id, and here that id is the wrong
         * one. The authentication session must move to another root.
         */
        MOVE_TO_OTHER_ROOT,
        REFUSE,
        VERIFY_EMAIL,
        SECOND_FACTOR,
        CHOOSE_ORGANIZATION
    }

    public AdmissionRequiredAction() {
        super(ID);
    }

    public static boolean isEnabledIn(RealmModel realm) {
        RequiredActionProviderModel action = realm.getRequiredActionProviderByAlias(ID);
        return action != null && action.isEnabled();
    }

    /**
     * Without this, an app could bypass admission: Keycloak skips a required action that is named in kc_action but does
     * not support being initiated by an app.
     */
    @Override
    public InitiatedActionSupport initiatedActionSupport() {
        return InitiatedActionSupport.SUPPORTED;
    }

    @Override
    public void evaluateTriggers(RequiredActionContext context) {
        AuthenticationSessionModel authSession = context.getAuthenticationSession();
        Optional<String> submittedAction =
                LoginRequest.of(context).submittedAction().filter(action -> !action.equals(ID));
        submittedAction.ifPresent(
                action -> UserFactors.recordAddedFactor(LoginRequest.of(context), context.getUser(), action));
        Optional<PendingAdmission> admission = PendingAdmission.of(context);
        admission.ifPresent(found -> new ImportedAccount(context.getSession(), found.user())
                .reconcileExternalVerification(found.verified()));
        if (submittedAction.isPresent() && !mayAct(admission)) throw rollBackAndRestart(context);
        if (admission.isEmpty() || nextStep(admission.get()).isPresent()) {
            authSession.addRequiredAction(ID);
            return;
        }
        admission.get().admit();
        if (admission.get().mustSetUpTotp()) authSession.addRequiredAction(UserModel.RequiredAction.CONFIGURE_TOTP);
    }

    /** Whether the user may complete other required actions: they are authenticated, not refused, and past MFA. */
    static boolean mayAct(Optional<PendingAdmission> admission) {
        return admission
                .filter(found -> found.refusalReason().isEmpty() && !found.needsSecondFactor())
                .isPresent();
    }

    /**
     * Rolls the request back and redirects to the start of the sign-in. This is for a user who stopped passing {@link
     * #mayAct} while another required action's page was open, for example because their session ended. Keycloak calls
     * evaluateTriggers only after that action has processed its form, but in the same transaction, so the rollback
     * undoes whatever the action did.
     */
    static ErrorPageException rollBackAndRestart(RequiredActionContext context) {
        context.getSession().getTransactionManager().setRollbackOnly();
        URI restartUrl = new StartOverResource(context.getSession()).restartUrl(context.getAuthenticationSession());
        // The redirect needs an empty body. With no body at all, Keycloak would render its internal error page.
        return new ErrorPageException(Response.seeOther(restartUrl)
                .entity("")
                .type(MediaType.TEXT_PLAIN)
                .build());
    }

    private static Optional<AdmissionStep> nextStep(PendingAdmission admission) {
        if (admission.mustMoveToOtherRoot()) return Optional.of(AdmissionStep.MOVE_TO_OTHER_ROOT);
        if (admission.refusalReason().isPresent()) return Optional.of(AdmissionStep.REFUSE);
        // For an account that was imported with an unverified email, ask for the second factor first. Verifying the
        // email deletes an imported authenticator app, which an impostor may have set up, unless the user has already
        // used it in this sign-in.
        if (new ImportedAccount(admission.request().session(), admission.user()).awaitsVerification()
                && admission.needsSecondFactor()) return Optional.of(AdmissionStep.SECOND_FACTOR);
        if (admission.needsEmailVerification()) return Optional.of(AdmissionStep.VERIFY_EMAIL);
        if (admission.needsSecondFactor()) return Optional.of(AdmissionStep.SECOND_FACTOR);
        return tenantChoices(admission).size() > 1 ? Optional.of(AdmissionStep.CHOOSE_ORGANIZATION) : Optional.empty();
    }

    @Override
    public void requiredActionChallenge(RequiredActionContext context) {
        PendingAdmission.of(context)
                .map(admission -> nextStep(admission).map(step -> showStep(step, admission)))
                .orElseGet(() -> Optional.of(signInAgain(context)))
                .ifPresentOrElse(context::challenge, context::success);
    }

    private static Response signInAgain(RequiredActionContext context) {
        AuthenticationSessionModel authSession = context.getAuthenticationSession();
        Response restarted = new StartOverResource(context.getSession()).restart(authSession, true);
        // Force a fresh login. Otherwise Keycloak would reuse the SSO cookie that has just proved insufficient.
        authSession.setClientNote(OIDCLoginProtocol.PROMPT_PARAM, OIDCLoginProtocol.PROMPT_VALUE_LOGIN);
        authSession.setAuthNote(SamlProtocol.SAML_LOGIN_REQUEST_FORCEAUTHN, SamlProtocol.SAML_FORCEAUTHN_REQUIREMENT);
        return restarted;
    }

    /**
     * Returns the request, after enabling the page's Cancel button if this is an app-initiated action and the user has
     * a session with which to return to the app.
     */
    private static LoginRequest requestWithCancelButton(PendingAdmission admission) {
        boolean appInitiated = admission.request().authSession().getClientNote(Constants.KC_ACTION) != null;
        if (appInitiated
                && (!admission.verified().signedIn() || !admission.proof().hasFullAccountAccess())) {
            admission.request().forms().get().setAttribute("isAppInitiatedAction", true);
        }
        return admission.request();
    }

    private static SecondFactorChallenge secondFactor(PendingAdmission admission) {
        LoginRequest request = admission.request();
        return new SecondFactorChallenge(
                request, admission.user(), StepUpRequiredAction.isRequested(request.authSession()));
    }

    private static Response showStep(AdmissionStep step, PendingAdmission admission) {
        LoginRequest request = requestWithCancelButton(admission);
        UserModel user = admission.user();
        return switch (step) {
            case MOVE_TO_OTHER_ROOT ->
                AuthenticationManager.redirectToRequiredActions(
                        request.session(),
                        request.realm(),
                        admission.moveToOtherRoot(),
                        request.session().getContext().getUri(),
                        ID);
            case REFUSE -> {
                request.event().event(EventType.LOGIN);
                yield request.refuse(user, admission.refusalReason().orElseThrow());
            }
            case VERIFY_EMAIL -> new EmailCodeChallenge(request, "verify", user.getEmail()).begin();
            case SECOND_FACTOR -> secondFactor(admission).begin();
            case CHOOSE_ORGANIZATION -> {
                var options = tenantChoices(admission).stream()
                        .map(each -> Map.of(
                                "alias",
                                each.organization().getAlias(),
                                "name",
                                each.branding().get("name")))
                        .toList();
                yield request.page("choose-tenant", Map.of("tenants", options), Optional.empty());
            }
        };
    }

    @Override
    public void processAction(RequiredActionContext context) {
        AuthenticationSessionModel authSession = context.getAuthenticationSession();
        String action = authSession.getClientNote(Constants.KC_ACTION);
        if (action != null && LoginRequest.of(context).pressed(LoginActionsService.CANCEL_AIA)) {
            AuthenticationManager.setKcActionStatus(
                    action, RequiredActionContext.KcActionStatus.CANCELLED, authSession);
            requiredActionChallenge(context);
            return;
        }
        // The current step is recomputed here and never read from the form, so that the user cannot skip a step.
        PendingAdmission.of(context)
                .flatMap(admission -> nextStep(admission).flatMap(step -> processStep(step, admission)))
                .ifPresentOrElse(context::challenge, () -> requiredActionChallenge(context));
    }

    private static Optional<Response> processStep(AdmissionStep step, PendingAdmission admission) {
        LoginRequest request = requestWithCancelButton(admission);
        UserModel user = admission.user();
        switch (step) {
            case SECOND_FACTOR:
                return secondFactor(admission).processForm();
            case VERIFY_EMAIL:
                Optional<Response> retryPage = new EmailCodeChallenge(request, "verify", user.getEmail()).processForm();
                if (retryPage.isEmpty()) {
                    new ImportedAccount(request.session(), user).keepOnlyVerified(admission.verified());
                    user.setEmailVerified(true);
                    request.event()
                            .clone()
                            .event(EventType.VERIFY_EMAIL)
                            .user(user)
                            .success();
                }
                return retryPage;
            case CHOOSE_ORGANIZATION:
                tenantChoices(admission).stream()
                        .filter(each -> each.organization().getAlias().equals(request.field("tenant")))
                        .forEach(each -> request.authSession().setClientNote(CHOSEN_ORGANIZATION, each.id()));
                return Optional.empty();
            default:
                return Optional.empty();
        }
    }

    /**
     * Returns the tenants (organizations) that the user can choose from. There is a choice only if the app has
     * requested the scope `organization` without naming one, and none has been chosen yet.
     */
    private static List<Tenant> tenantChoices(PendingAdmission admission) {
        LoginRequest request = admission.request();
        boolean mustChoose = LoginIntent.scopes(request.authSession()).anyMatch("organization"::equals)
                && request.authSession().getClientNote(CHOSEN_ORGANIZATION) == null
                && admission.proof().tenantId() == null;
        if (!mustChoose) return List.of();
        return request.session()
                .getProvider(OrganizationProvider.class)
                .getByMember(admission.user())
                .map(organization -> new Tenant(request.session(), organization))
                .filter(Tenant::isActive)
                .sorted(Comparator.comparing(tenant -> tenant.organization().getAlias()))
                .toList();
    }
}
