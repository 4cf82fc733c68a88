package io.cloaksync.accounts.tenants;

import io.cloaksync.accounts.start.LoginCheck;
import io.cloaksync.base.spi.StatelessFactory;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.keycloak.events.Event;
import org.keycloak.events.EventListenerProvider;
import org.keycloak.events.EventListenerProviderFactory;
import org.keycloak.events.admin.AdminEvent;
import org.keycloak.events.admin.OperationType;
import org.keycloak.events.admin.ResourceType;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.UserModel;

/**
 * Notes a removal in Keycloak's console or admin API on the user, in the same transaction, so that the tenant's provider
 * cannot add them again before the service has heard of it. It leaves organizations without such a provider alone.
 */
public final class ConsoleRemovals extends StatelessFactory implements EventListenerProviderFactory {
    private static final Pattern MEMBER = Pattern.compile("/*organizations/+([^/]+)/+members/+([^/]+)/*");

    private record Listener(KeycloakSession session) implements EventListenerProvider {
        @Override
        public void onEvent(Event event) {}

        @Override
        public void onEvent(AdminEvent event, boolean includeRepresentation) {
            if (event.getResourceType() != ResourceType.ORGANIZATION_MEMBERSHIP
                    || event.getOperationType() != OperationType.DELETE
                    || event.getError() != null
                    || !LoginCheck.LOGIN.passed()) {
                return;
            }
            Matcher path = MEMBER.matcher(String.valueOf(event.getResourcePath()));
            if (!path.matches()) return;
            Tenant.withId(session, path.group(1)).filter(Tenant::hasProvider).ifPresent(tenant -> {
                // Keycloak deletes the account of a managed member.
                UserModel user =
                        session.users().getUserById(session.getContext().getRealm(), path.group(2));
                if (user != null) tenant.noteDeparture(user, true);
            });
        }

        @Override
        public void close() {}
    }

    @Override
    public String getId() {
        return "cloaksync-removals";
    }

    @Override
    public boolean isGlobal() {
        return true;
    }

    @Override
    public EventListenerProvider create(KeycloakSession session) {
        return new Listener(session);
    }
}
