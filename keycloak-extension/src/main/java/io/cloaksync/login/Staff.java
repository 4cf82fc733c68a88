package io.cloaksync.login;

import java.util.stream.Stream;
import org.keycloak.models.ClientModel;
import org.keycloak.models.Constants;
import org.keycloak.models.RealmModel;
import org.keycloak.models.UserModel;

public final class Staff {
    private Staff() {}

    public static boolean includes(RealmModel realm, UserModel user) {
        return Stream.of("admin", "manager", "support")
                .map(realm::getRole)
                .anyMatch(role -> role != null && user.hasRole(role));
    }

    /** Also anybody who can administer the realm itself. */
    public static boolean isPrivileged(RealmModel realm, UserModel user) {
        ClientModel management = realm.getClientByClientId(Constants.REALM_MANAGEMENT_CLIENT_ID);
        return includes(realm, user)
                || (management != null && management.getRolesStream().anyMatch(user::hasRole));
    }
}
