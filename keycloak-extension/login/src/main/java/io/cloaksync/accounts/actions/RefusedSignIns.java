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
 * Listens only after a failed start check. A password grant or a refresh passes none of our steps, and a Keycloak that
 * lacks the hook for {@link ProofClaims} would leave its rules out without a word. Each of them has an event, though.
 */
public final class RefusedSignIns extends StatelessFactory
        implements EventListenerProviderFactory, ServerInfoAwareProviderFactory {
    private static final Set<EventType> WITHOUT_RULES =
            Set.of(EventType.CLIENT_LOGIN, EventType.LOGOUT, EventType.REVOKE_GRANT);

    private record Listener(KeycloakSession session) implements EventListenerProvider {
        @Override
        public void onEvent(Event event) {
            if (event.getError() == null && !WITHOUT_RULES.contains(event.getType())) refuse(event.getRealmId());
        }

        /** A user or a link that goes now would not have its token revoked at Apple. */
        @Override
        public void onEvent(AdminEvent event, boolean includeRepresentation) {
            if (event.getResourceType() == ResourceType.USER && event.getOperationType() == OperationType.DELETE) {
                refuse(event.getRealmId());
            }
        }

        private void refuse(String realmId) {
            if (!LoginCheck.LOGIN.passed()) Refusal.enlist(session, LoginCheck.LOGIN, realmId, Admission::isOn);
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
