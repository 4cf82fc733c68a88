package io.cloaksync.mirror.events;

import org.keycloak.representations.account.DeviceRepresentation;

/**
 * The browser and operating system that Keycloak has parsed from a user agent. Version numbers are left out, because
 * they change every few weeks.
 */
public record Device(String browser, String os) {
    public static Device of(DeviceRepresentation device) {
        return device == null ? new Device(null, null) : new Device(name(device.getBrowser()), name(device.getOs()));
    }

    private static String name(String text) {
        String name = text == null ? "Other" : text.split("/", 2)[0];
        return name.equals("Other") || name.equals(DeviceRepresentation.UNKNOWN) ? null : name;
    }
}
