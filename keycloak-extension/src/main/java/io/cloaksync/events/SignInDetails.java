package io.cloaksync.events;

import java.util.HashMap;
import java.util.Locale;
import java.util.Map;
import org.keycloak.device.DeviceRepresentationProvider;
import org.keycloak.events.Event;
import org.keycloak.http.HttpRequest;
import org.keycloak.models.KeycloakSession;

/** What only the request knows about a sign-in: the device, and the country that a trusted proxy names. */
final class SignInDetails {
    private SignInDetails() {}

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
        Event event = original.clone();
        event.setDetails(details);
        return event;
    }
}
