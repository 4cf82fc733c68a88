package io.cloaksync.accounts.login;

import java.util.HashMap;
import java.util.Set;
import org.keycloak.models.ClientModel;
import org.keycloak.models.Constants;
import org.keycloak.models.RealmModel;
import org.keycloak.models.UserModel;
import org.keycloak.util.JsonSerialization;

/** Decides who is staff: the operator's own administrators and support agents, identified by realm roles. */
public final class Staff {
    /**
     * The staff roles of a realm that has no stored list. Such a realm was set up by version 1 of Cloaksync, or
     * imported from Cloaksync's realm.json.
     */
    private static final Set<String> DEFAULT_ROLES = Set.of("admin", "manager", "support");

    private Staff() {}

    public static Set<String> roles(RealmModel realm) {
        return RealmSetup.read(realm, "staffRoles")
                .map(levels ->
                        JsonSerialization.valueFromString(levels, Levels.class).keySet())
                .orElse(DEFAULT_ROLES);
    }

    /** Maps each staff role's name to its permission level. */
    @SuppressWarnings("serial")
    private static final class Levels extends HashMap<String, String> {}

    public static boolean includes(RealmModel realm, UserModel user) {
        return roles(realm).stream().map(realm::getRole).anyMatch(role -> role != null && user.hasRole(role));
    }

    /** Whether the user is staff, or has any role for administering the realm in Keycloak. */
    public static boolean isPrivileged(RealmModel realm, UserModel user) {
        return includes(realm, user) || hasRoleOf(realm, user, Constants.REALM_MANAGEMENT_CLIENT_ID);
    }

    /**
     * Whether the user is staff, or has been granted one of our API's permissions (a role of the client "cloaksync").
     */
    public static boolean hasPermissions(RealmModel realm, UserModel user) {
        return includes(realm, user) || hasRoleOf(realm, user, "cloaksync");
    }

    private static boolean hasRoleOf(RealmModel realm, UserModel user, String clientId) {
        ClientModel client = realm.getClientByClientId(clientId);
        return client != null && client.getRolesStream().anyMatch(user::hasRole);
    }
}
