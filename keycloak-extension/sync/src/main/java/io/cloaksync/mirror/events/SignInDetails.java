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

/**
 * Adds details to a sign-in event that are only available during the request: the device, the country from a trusted
 * proxy's header, and the identity provider's claims.
 */
public final class SignInDetails {
    /**
     * The client notes with an identity provider's claims, and with the tenant role that the user's groups map to.
     * cloaksync-login.jar sets them, and they are copied to the event for the Cloaksync service.
     */
    public static final String CLAIMS = "cloaksync.claims";

    public static final String MAPPED_ROLE = "cloaksync.mappedRole";

    private static final Pattern CALLBACK_PATH = Pattern.compile("/broker/([^/]+)/endpoint");

    private SignInDetails() {}

    static boolean appliesTo(EventType type) {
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
        AuthenticationSessionModel authSession = session.getContext().getAuthenticationSession();
        if (authSession != null && isResumed(session, authSession, original)) {
            details.put("resumed", "true");
        } else if (authSession != null && details.containsKey(Details.IDENTITY_PROVIDER)) {
            details.put("claims", authSession.getClientNote(CLAIMS));
            details.put("mapped_role", authSession.getClientNote(MAPPED_ROLE));
        }
        Matcher callback = CALLBACK_PATH.matcher(request.getUri().getPath());
        if (callback.find()) details.putIfAbsent(Details.IDENTITY_PROVIDER, callback.group(1));
        Event event = original.clone();
        event.setDetails(details);
        return event;
    }

    /**
     * Whether the sign-in reused an existing SSO session. For most sign-ins, Keycloak has moved the SSO flag from the
     * authentication session to the client session before it sends the event, so both are checked.
     */
    private static boolean isResumed(KeycloakSession session, AuthenticationSessionModel authSession, Event event) {
        if (event.getType() != EventType.LOGIN) return false;
        return AuthenticatorUtil.isSSOAuthentication(authSession)
                || Optional.ofNullable(event.getSessionId())
                        .map(id -> session.sessions().getUserSession(authSession.getRealm(), id))
                        .map(userSession -> userSession.getAuthenticatedClientSessionByClient(
                                authSession.getClient().getId()))
                        .filter(AuthenticationManager::isSSOAuthentication)
                        .isPresent();
    }
}
