package io.cloaksync.accounts.changes;

import io.cloaksync.base.versions.Bearer;
import jakarta.ws.rs.BadRequestException;
import jakarta.ws.rs.NotAuthorizedException;
import jakarta.ws.rs.core.MediaType;
import jakarta.ws.rs.core.Response;
import java.util.Map;
import org.keycloak.events.admin.OperationType;
import org.keycloak.events.admin.ResourceType;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.RealmModel;
import org.keycloak.services.resources.admin.AdminAuth;
import org.keycloak.services.resources.admin.AdminEventBuilder;
import org.keycloak.services.resources.admin.fgap.AdminPermissionEvaluator;
import org.keycloak.services.resources.admin.fgap.AdminPermissions;

/**
 * Makes our endpoints behave like Keycloak's admin API, with the same permission checks, admin events and error
 * responses.
 */
record AdminCaller(KeycloakSession session, RealmModel realm, AdminAuth auth) {
    static AdminCaller of(KeycloakSession session) {
        RealmModel realm = session.getContext().getRealm();
        Bearer bearer = Bearer.of(session).orElseThrow(() -> new NotAuthorizedException("Bearer"));
        var client = realm.getClientByClientId(bearer.token().getIssuedFor());
        return new AdminCaller(session, realm, new AdminAuth(realm, bearer.token(), bearer.user(), client));
    }

    AdminPermissionEvaluator permissions() {
        return AdminPermissions.evaluator(session, realm, auth);
    }

    void sendAdminEvent(OperationType operation, ResourceType type, Object representation, String... path) {
        new AdminEventBuilder(realm, auth, session, session.getContext().getConnection())
                .resource(type)
                .operation(operation)
                .resourcePath(path)
                .representation(representation)
                .success();
    }

    BadRequestException badRequest(String reason) {
        session.getTransactionManager().setRollbackOnly();
        return new BadRequestException(Response.status(Response.Status.BAD_REQUEST)
                .type(MediaType.APPLICATION_JSON)
                .entity(Map.of("errorMessage", String.valueOf(reason)))
                .build());
    }
}
