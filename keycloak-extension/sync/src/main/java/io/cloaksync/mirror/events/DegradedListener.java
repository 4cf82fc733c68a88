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
 * Replaces the normal event listener when the check at start-up has found that this jar cannot work in this version of
 * Keycloak.
 *
 * The Cloaksync service's copy of the realm then goes stale. So this listener rejects the request if access decisions
 * depend on that copy (the realm uses Cloaksync's account features or login), or if CLOAKSYNC_FAIL_CLOSED is set. If
 * neither applies, the request goes through, and its event is still recorded if the part of the jar that records events
 * works.
 */
record DegradedListener(
        KeycloakSession session, Settings settings, StartCheck failedCheck, Optional<EventListenerProvider> recorder)
        implements EventListenerProvider {
    private static final Set<String> LISTENER_IDS = Set.of(OutboxListenerFactory.ID, LegacyListenerFactory.ID);

    @Override
    public void onEvent(Event event) {
        recorder.ifPresent(listener -> listener.onEvent(event));
        if (!settings.excludedEvents().contains(event.getType())) {
            Refusal.enlist(session, failedCheck, event.getRealmId(), this::failsClosed);
        }
    }

    @Override
    public void onEvent(AdminEvent event, boolean includeRepresentation) {
        recorder.ifPresent(listener -> listener.onEvent(event, includeRepresentation));
        Refusal.enlist(session, failedCheck, event.getRealmId(), this::failsClosed);
    }

    private boolean failsClosed(RealmModel realm) {
        return realm.getEventsListenersStream().anyMatch(LISTENER_IDS::contains)
                && (settings.failClosed() || usesLogin(realm) || usesAccounts(realm));
    }

    private static boolean usesLogin(RealmModel realm) {
        RequiredActionProviderModel admission = realm.getRequiredActionProviderByAlias("cloaksync-admission");
        return admission != null && admission.isEnabled();
    }

    /**
     * The realm uses Cloaksync's account features (`cloaksync realm apply --accounts`) if the service account of the
     * client "cloaksync-service" has the manage-users role. The Cloaksync service applies the same test.
     */
    private boolean usesAccounts(RealmModel realm) {
        ClientModel service = realm.getClientByClientId("cloaksync-service");
        ClientModel management = realm.getClientByClientId(Constants.REALM_MANAGEMENT_CLIENT_ID);
        if (service == null || management == null) return false;
        UserModel account = session.users().getServiceAccount(service);
        RoleModel manageUsers = management.getRole("manage-users");
        return account != null && manageUsers != null && account.hasRole(manageUsers);
    }

    @Override
    public void close() {}
}
