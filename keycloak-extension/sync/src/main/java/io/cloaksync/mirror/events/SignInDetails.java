package io.cloaksync.mirror.events;

import java.util.HashMap;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.keycloak.authentication.AuthenticatorUtil;
import org.keycloak.device.DeviceRepresentationProvider;
import org.keycloak.events.Details;
import org.keycloak.events.Event;
import org.keycloak.events.EventType;
import org.keycloak.http.HttpRequest;
import org.keycloak.models.KeycloakSession;
import org.keycloak.services.managers.AuthenticationManager;
import org.keycloak.sessions.AuthenticationSessionModel;

/** What only the request knows about a sign-in: the device, a trusted proxy's country, a provider's claims. */
public final class SignInDetails {
    /** Client notes that a login step may leave, which the sign-in's event passes on to the service. */
    public static final String CLAIMS = "cloaksync.claims";

    public static final String MAPPED_ROLE = "cloaksync.mappedRole";

    private static final Pattern CALLBACK_PATH = Pattern.compile("/broker/([^/]+)/endpoint");

    private SignInDetails() {}

    static boolean applyTo(EventType type) {
        return type == EventType.LOGIN || (type != null && type.name().matches("(IDENTITY_PROVIDER_.*|LOGIN_)ERROR"));
    }

    static Event addTo(Event original, KeycloakSession session, String countryHeader) {
        var details = new HashMap<>(original.getDetails() == null ? Map.<String, String>of() : original.getDetails());
        Device device = Device.of(
                session.getProvider(DeviceRepresentationProvider.class).deviceRepresentation());
        details.put("browser", device.browser());
        details.put("os", device.os());
        HttpRequest request = session.getContext().getHttpRequest();
        if (countryHeader != null && request.isProxyTrusted()) {
            String country = String.valueOf(request.getHttpHeaders().getHeaderString(countryHeader));
            details.put("country", country.matches("[A-Za-z]{2}") ? country.toUpperCase(Locale.ROOT) : null);
        }
        AuthenticationSessionModel attempt = session.getContext().getAuthenticationSession();
        if (attempt != null && isResumed(session, attempt, original)) {
            details.put("resumed", "true");
        } else if (attempt != null && details.containsKey(Details.IDENTITY_PROVIDER)) {
            details.put("claims", attempt.getClientNote(CLAIMS));
            details.put("mapped_role", attempt.getClientNote(MAPPED_ROLE));
        }
        Matcher callback = CALLBACK_PATH.matcher(request.getUri().getPath());
        if (callback.find()) details.putIfAbsent(Details.IDENTITY_PROVIDER, callback.group(1));
        Event event = original.clone();
        event.setDetails(details);
        return event;
    }

    /** Keycloak moves the mark from the attempt to the client's session, for most sign-ins before it sends the event. */
    private static boolean isResumed(KeycloakSession session, AuthenticationSessionModel attempt, Event event) {
        if (event.getType() != EventType.LOGIN) return false;
        return AuthenticatorUtil.isSSOAuthentication(attempt)
                || Optional.ofNullable(event.getSessionId())
                        .map(id -> session.sessions().getUserSession(attempt.getRealm(), id))
                        .map(open -> open.getAuthenticatedClientSessionByClient(
                                attempt.getClient().getId()))
                        .filter(AuthenticationManager::isSSOAuthentication)
                        .isPresent();
    }
}
