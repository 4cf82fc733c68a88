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
 * When an admin removes an organization's member in Keycloak's console or admin API, this records the removal in a user
 * attribute, in the same transaction. A sign-in through the tenant's identity provider adds the user as a member unless
 * that attribute is set, and could happen before the Cloaksync service has received the admin event. Organizations
 * without such a provider are ignored.
 */
public final class MemberRemovalListenerFactory extends StatelessFactory implements EventListenerProviderFactory {
    private static final Pattern MEMBER_PATH = Pattern.compile("/*organizations/+([^/]+)/+members/+([^/]+)/*");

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
            Matcher path = MEMBER_PATH.matcher(String.valueOf(event.getResourcePath()));
            if (!path.matches()) return;
            Tenant.withId(session, path.group(1)).filter(Tenant::hasProvider).ifPresent(tenant -> {
                // The user may no longer exist, because Keycloak deletes the account when a managed member is removed.
                UserModel user =
                        session.users().getUserById(session.getContext().getRealm(), path.group(2));
                if (user != null) tenant.setRemoved(user, true);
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
