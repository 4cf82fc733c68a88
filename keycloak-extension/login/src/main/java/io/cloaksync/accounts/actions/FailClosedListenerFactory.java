package io.cloaksync.accounts.actions;

import io.cloaksync.accounts.start.LoginCheck;
import io.cloaksync.base.spi.StatelessFactory;
import io.cloaksync.base.start.Refusal;
import java.util.Map;
import java.util.Set;
import org.keycloak.events.Event;
import org.keycloak.events.EventListenerProvider;
import org.keycloak.events.EventListenerProviderFactory;
import org.keycloak.events.EventType;
import org.keycloak.events.admin.AdminEvent;
import org.keycloak.events.admin.OperationType;
import org.keycloak.events.admin.ResourceType;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.KeycloakSessionFactory;
import org.keycloak.provider.ServerInfoAwareProviderFactory;

/**
 * Rejects sign-ins and token requests in realms that use our login, if the check at start-up has found that this jar
 * cannot work in this version of Keycloak. If the check has passed, this listener is inactive.
 *
 * An event listener is the only hook that sees all such requests. Password grants and token refreshes run none of our
 * authenticators, and a Keycloak that lacks the SPI for {@link ProofTokenPostProcessorFactory} would issue tokens
 * without calling that class.
 */
public final class FailClosedListenerFactory extends StatelessFactory
        implements EventListenerProviderFactory, ServerInfoAwareProviderFactory {
    private static final Set<EventType> EXEMPT_EVENTS =
            Set.of(EventType.CLIENT_LOGIN, EventType.LOGOUT, EventType.REVOKE_GRANT);

    private record Listener(KeycloakSession session) implements EventListenerProvider {
        @Override
        public void onEvent(Event event) {
            if (event.getError() == null && !EXEMPT_EVENTS.contains(event.getType())) refuse(event.getRealmId());
        }

        /**
         * Deleting a user or a federated identity is rejected too. The App Store requires a Sign in with Apple token to
         * be revoked at that point, and a jar that has failed its check cannot do that.
         */
        @Override
        public void onEvent(AdminEvent event, boolean includeRepresentation) {
            if (event.getResourceType() == ResourceType.USER && event.getOperationType() == OperationType.DELETE) {
                refuse(event.getRealmId());
            }
        }

        private void refuse(String realmId) {
            if (!LoginCheck.LOGIN.passed())
                Refusal.enlist(session, LoginCheck.LOGIN, realmId, AdmissionRequiredAction::isEnabledIn);
        }

        @Override
        public void close() {}
    }

    private boolean failed;

    @Override
    public String getId() {
        return "cloaksync-login-check";
    }

    @Override
    public void postInit(KeycloakSessionFactory factory) {
        failed = !LoginCheck.LOGIN.passed();
    }

    @Override
    public boolean isGlobal() {
        return failed;
    }

    @Override
    public EventListenerProvider create(KeycloakSession session) {
        return new Listener(session);
    }

    @Override
    public Map<String, String> getOperationalInfo() {
        return LoginCheck.LOGIN.info();
    }
}
