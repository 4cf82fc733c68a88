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

/** Keycloak's events name the user, also when it is an admin who acts in their session. */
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

    /** The request's own session is there even after a logout. An action names its session only as `code_id`. */
    private static Optional<UserSessionModel> sessionOf(
            Event event, Map<String, String> details, KeycloakSession session) {
        UserSessionModel own = session.getContext().getUserSession();
        RealmModel realm = session.getContext().getRealm();
        String id = event.getSessionId() == null ? details.get(Details.CODE_ID) : event.getSessionId();
        if (own != null && (id == null || id.equals(own.getId()))) return Optional.of(own);
        boolean findable =
                id != null && realm != null && event.getUserId() != null && event.getType() != EventType.CLIENT_LOGIN;
        return Optional.ofNullable(findable ? session.sessions().getUserSession(realm, id) : null);
    }
}
