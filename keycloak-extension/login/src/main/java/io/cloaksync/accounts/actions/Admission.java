package io.cloaksync.actions;

import io.cloaksync.login.EmailCode;
import io.cloaksync.login.Intent;
import io.cloaksync.login.SecondFactor;
import io.cloaksync.login.Staff;
import io.cloaksync.login.Visit;
import io.cloaksync.snapshot.SessionStart;
import io.cloaksync.tenants.Tenant;
import jakarta.ws.rs.core.Response;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.keycloak.authentication.RequiredActionContext;
import org.keycloak.events.EventType;
import org.keycloak.models.OrganizationModel;
import org.keycloak.models.UserModel;
import org.keycloak.models.credential.OTPCredentialModel;
import org.keycloak.organization.OrganizationProvider;
import org.keycloak.sessions.AuthenticationSessionModel;

/**
 * The last word on every way in: a password, a passkey, a provider, a reset, a link in a mail or an open session.
 * Keycloak asks each required action whether it applies after all of them, and no app can switch that off.
 */
public final class Admission extends Action {
    private static final String ID = "cloaksync-admission";
    private static final String CHOSEN_ORGANIZATION = OrganizationModel.ORGANIZATION_ATTRIBUTE;

    private enum Hurdle {
        REFUSAL,
        EMAIL,
        SECOND_FACTOR,
        ORGANIZATION
    }

    public Admission() {
        super(ID);
    }

    @Override
    public void evaluateTriggers(RequiredActionContext context) {
        var arrival = new Arrival(context);
        AuthenticationSessionModel attempt = context.getAuthenticationSession();
        UserModel user = context.getUser();
        if (SecondFactor.usedPasskey(attempt)) SecondFactor.markPassed(attempt, user, true);
        if (nextHurdle(arrival).isPresent()) {
            attempt.addRequiredAction(ID);
            return;
        }
        arrival.noteOnSession();
        SessionStart.note(attempt);
        if (Staff.includes(context.getRealm(), user) && !SecondFactor.has(user, OTPCredentialModel.TYPE)) {
            attempt.addRequiredAction(UserModel.RequiredAction.CONFIGURE_TOTP);
        }
    }

    private static Optional<Hurdle> nextHurdle(Arrival arrival) {
        UserModel user = arrival.user();
        if (arrival.refusal().isPresent()) return Optional.of(Hurdle.REFUSAL);
        if (user.getEmail() != null && !user.isEmailVerified()) return Optional.of(Hurdle.EMAIL);
        if (arrival.owesSecondFactor()) return Optional.of(Hurdle.SECOND_FACTOR);
        return choices(arrival).size() > 1 ? Optional.of(Hurdle.ORGANIZATION) : Optional.empty();
    }

    @Override
    public void requiredActionChallenge(RequiredActionContext context) {
        var arrival = new Arrival(context);
        nextHurdle(arrival).ifPresentOrElse(hurdle -> context.challenge(show(hurdle, arrival)), context::success);
    }

    private static Response show(Hurdle hurdle, Arrival arrival) {
        Visit visit = arrival.visit();
        UserModel user = arrival.user();
        return switch (hurdle) {
            case REFUSAL -> {
                visit.event().event(EventType.LOGIN);
                yield visit.refuse(user, arrival.refusal().orElseThrow());
            }
            case EMAIL -> new EmailCode(visit, "verify", user.getEmail()).begin();
            case SECOND_FACTOR -> new SecondFactor(visit, user).begin();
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
        var arrival = new Arrival(context);
        // What is cleared is worked out afresh, never taken from the form.
        nextHurdle(arrival)
                .flatMap(hurdle -> take(hurdle, arrival))
                .ifPresentOrElse(context::challenge, () -> requiredActionChallenge(context));
    }

    private static Optional<Response> take(Hurdle hurdle, Arrival arrival) {
        Visit visit = arrival.visit();
        UserModel user = arrival.user();
        switch (hurdle) {
            case SECOND_FACTOR:
                return new SecondFactor(visit, user).answer();
            case EMAIL:
                Optional<Response> again = new EmailCode(visit, "verify", user.getEmail()).answer();
                if (again.isEmpty()) {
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
                && arrival.ssoTenantId() == null;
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
