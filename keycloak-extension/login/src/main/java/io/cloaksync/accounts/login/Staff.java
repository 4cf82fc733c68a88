package io.cloaksync.accounts.login;

import java.util.HashMap;
import java.util.Set;
import org.keycloak.models.ClientModel;
import org.keycloak.models.Constants;
import org.keycloak.models.RealmModel;
import org.keycloak.models.UserModel;
import org.keycloak.util.JsonSerialization;

public final class Staff {
    /** Of a realm that was set up before the names were recorded, or from realm.json. */
    private static final Set<String> USUAL_ROLES = Set.of("admin", "manager", "support");

    private Staff() {}

    public static Set<String> roles(RealmModel realm) {
        return Notes.read(realm, "staffRoles")
                .map(levels ->
                        JsonSerialization.valueFromString(levels, Levels.class).keySet())
                .orElse(USUAL_ROLES);
    }

    /** Each role's level of rights, by its name. */
    @SuppressWarnings("serial")
    private static final class Levels extends HashMap<String, String> {}

    public static boolean includes(RealmModel realm, UserModel user) {
        return roles(realm).stream().map(realm::getRole).anyMatch(role -> role != null && user.hasRole(role));
    }

    /** Also anybody who can administer the realm itself. */
    public static boolean isPrivileged(RealmModel realm, UserModel user) {
        return includes(realm, user) || hasRoleOf(realm, user, Constants.REALM_MANAGEMENT_CLIENT_ID);
    }

    /** Staff, and anybody who was given one of the API's permissions by itself. */
    public static boolean hasPermissions(RealmModel realm, UserModel user) {
        return includes(realm, user) || hasRoleOf(realm, user, "cloaksync");
    }

    private static boolean hasRoleOf(RealmModel realm, UserModel user, String clientId) {
        ClientModel client = realm.getClientByClientId(clientId);
        return client != null && client.getRolesStream().anyMatch(user::hasRole);
    }
}
