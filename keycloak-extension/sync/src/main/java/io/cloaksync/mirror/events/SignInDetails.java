package io.cloaksync.events;

import io.cloaksync.providers.ProviderRules;
import java.util.HashMap;
import java.util.Locale;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.keycloak.authentication.AuthenticatorUtil;
import org.keycloak.device.DeviceRepresentationProvider;
import org.keycloak.events.Details;
import org.keycloak.events.Event;
import org.keycloak.events.EventType;
import org.keycloak.http.HttpRequest;
import org.keycloak.models.KeycloakSession;
import org.keycloak.sessions.AuthenticationSessionModel;

/** What only the request knows about a sign-in: the device, a trusted proxy's country, a provider's claims. */
final class SignInDetails {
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
        if (attempt != null && AuthenticatorUtil.isSSOAuthentication(attempt)) {
            details.put("resumed", "true");
        } else if (attempt != null && details.containsKey(Details.IDENTITY_PROVIDER)) {
            details.put("claims", attempt.getClientNote(ProviderRules.CLAIMS));
            details.put("mapped_role", attempt.getClientNote(ProviderRules.MAPPED_ROLE));
        }
        Matcher callback = CALLBACK_PATH.matcher(request.getUri().getPath());
        if (callback.find()) details.putIfAbsent(Details.IDENTITY_PROVIDER, callback.group(1));
        Event event = original.clone();
        event.setDetails(details);
        return event;
    }
}
