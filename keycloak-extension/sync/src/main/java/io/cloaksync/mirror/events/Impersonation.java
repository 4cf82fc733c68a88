package io.cloaksync.mirror.events;

import java.util.HashMap;
import java.util.Map;
import java.util.Optional;
import org.keycloak.events.Details;
import org.keycloak.events.Event;
import org.keycloak.events.EventType;
import org.keycloak.models.ImpersonationSessionNote;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.RealmModel;
import org.keycloak.models.UserSessionModel;

/**
 * Adds the impersonating admin's id to events from an impersonated session. Keycloak's own events name only the
 * impersonated user.
 */
public final class Impersonation {
    private Impersonation() {}

    public static String impersonatorOf(UserSessionModel session) {
        return session.getNote(ImpersonationSessionNote.IMPERSONATOR_ID.toString());
    }

    static Event addTo(Event original, KeycloakSession session) {
        Map<String, String> details = original.getDetails() == null ? Map.of() : original.getDetails();
        return sessionOf(original, details, session)
                .filter(found ->
                        found.getUser() != null && found.getUser().getId().equals(original.getUserId()))
                .map(Impersonation::impersonatorOf)
                .map(id -> {
                    Event event = original.clone();
                    event.setDetails(new HashMap<>(details));
                    event.getDetails().put("impersonator_id", id);
                    return event;
                })
                .orElse(original);
    }

    /**
     * Finds the event's user session. The one in the request context is preferred, because it is still available after
     * a logout. A required action's event has no session id, but its `code_id` detail holds that id.
     */
    private static Optional<UserSessionModel> sessionOf(
            Event event, Map<String, String> details, KeycloakSession session) {
        UserSessionModel current = session.getContext().getUserSession();
        RealmModel realm = session.getContext().getRealm();
        String id = event.getSessionId() == null ? details.get(Details.CODE_ID) : event.getSessionId();
        if (current != null && (id == null || id.equals(current.getId()))) return Optional.of(current);
        boolean findable =
                id != null && realm != null && event.getUserId() != null && event.getType() != EventType.CLIENT_LOGIN;
        return Optional.ofNullable(findable ? session.sessions().getUserSession(realm, id) : null);
    }
}
