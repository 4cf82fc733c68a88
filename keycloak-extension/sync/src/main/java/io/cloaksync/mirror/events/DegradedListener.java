package io.cloaksync.mirror.events;

import io.cloaksync.base.settings.Settings;
import io.cloaksync.base.start.Refusal;
import io.cloaksync.base.start.StartCheck;
import java.util.Optional;
import java.util.Set;
import org.keycloak.events.Event;
import org.keycloak.events.EventListenerProvider;
import org.keycloak.events.admin.AdminEvent;
import org.keycloak.models.ClientModel;
import org.keycloak.models.Constants;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.RealmModel;
import org.keycloak.models.RequiredActionProviderModel;
import org.keycloak.models.RoleModel;
import org.keycloak.models.UserModel;

/**
 * Takes the listener's place after a failed start check. It refuses the request where rights rest on the copy, and
 * otherwise lets it through, recorded if the recorder still works.
 */
record DegradedListener(
        KeycloakSession session, Settings settings, StartCheck failed, Optional<EventListenerProvider> recorder)
        implements EventListenerProvider {
    private static final Set<String> IDS = Set.of(OutboxListenerFactory.ID, LegacyListenerFactory.ID);

    @Override
    public void onEvent(Event event) {
        recorder.ifPresent(listener -> listener.onEvent(event));
        if (!settings.excludedEvents().contains(event.getType())) {
            Refusal.enlist(session, failed, event.getRealmId(), this::failsClosed);
        }
    }

    @Override
    public void onEvent(AdminEvent event, boolean includeRepresentation) {
        recorder.ifPresent(listener -> listener.onEvent(event, includeRepresentation));
        Refusal.enlist(session, failed, event.getRealmId(), this::failsClosed);
    }

    private boolean failsClosed(RealmModel realm) {
        return realm.getEventsListenersStream().anyMatch(IDS::contains)
                && (settings.failClosed() || hasLoginSteps(realm) || hasAccounts(realm));
    }

    private static boolean hasLoginSteps(RealmModel realm) {
        RequiredActionProviderModel admission = realm.getRequiredActionProviderByAlias("cloaksync-admission");
        return admission != null && admission.isEnabled();
    }

    /** By the same right as the service goes by: its own account may manage users. */
    private boolean hasAccounts(RealmModel realm) {
        ClientModel service = realm.getClientByClientId("cloaksync-service");
        ClientModel management = realm.getClientByClientId(Constants.REALM_MANAGEMENT_CLIENT_ID);
        if (service == null || management == null) return false;
        UserModel account = session.users().getServiceAccount(service);
        RoleModel right = management.getRole("manage-users");
        return account != null && right != null && account.hasRole(right);
    }

    @Override
    public void close() {}
}
