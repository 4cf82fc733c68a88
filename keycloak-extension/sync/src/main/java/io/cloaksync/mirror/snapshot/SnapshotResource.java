package io.cloaksync.snapshot;

import io.cloaksync.accounts.ChangesResource;
import io.cloaksync.outbox.Outbox;
import jakarta.persistence.EntityManager;
import jakarta.ws.rs.BadRequestException;
import jakarta.ws.rs.Consumes;
import jakarta.ws.rs.DefaultValue;
import jakarta.ws.rs.ForbiddenException;
import jakarta.ws.rs.GET;
import jakarta.ws.rs.NotAuthorizedException;
import jakarta.ws.rs.POST;
import jakarta.ws.rs.Path;
import jakarta.ws.rs.Produces;
import jakarta.ws.rs.QueryParam;
import jakarta.ws.rs.core.MediaType;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.stream.Collectors;
import org.keycloak.models.AdminRoles;
import org.keycloak.models.ClientModel;
import org.keycloak.models.Constants;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.RealmModel;
import org.keycloak.models.RoleModel;
import org.keycloak.models.UserModel;
import org.keycloak.representations.AccessToken;
import org.keycloak.services.managers.AppAuthManager;
import org.keycloak.services.managers.AuthenticationManager.AuthResult;

/** The realm's current state, read straight from Keycloak's database and so never from a stale cache. */
@Produces(MediaType.APPLICATION_JSON)
public final class SnapshotResource {
    private static final String CLIENT = "cloaksync";
    private static final String PERMISSION = "snapshot:read";
    private static final int MAX_USERS = 1000;

    public record Ids(List<String> ids) {}

    public record Lookup(List<UserSnapshot> users, List<String> missing) {}

    public record Page<T>(List<T> items, String next) {}

    public record Status(String version, String realmId, boolean listening, Outbox.Backlog outbox) {}

    public record SessionQuery(List<String> userIds, List<String> sessionIds) {}

    private final KeycloakSession session;
    private final UserModel caller;
    private final RealmModel realm;
    private final EntityManager database;
    private final UserReader users;

    private SnapshotResource(KeycloakSession session, UserModel caller) {
        this.session = session;
        this.caller = caller;
        realm = session.getContext().getRealm();
        database = Outbox.databaseOf(session);
        users = new UserReader(database, realm.getId());
    }

    static SnapshotResource forAuthorizedCaller(KeycloakSession session) {
        AuthResult caller = new AppAuthManager.BearerTokenAuthenticator(session).authenticate();
        if (caller == null) {
            throw new NotAuthorizedException("Bearer");
        }
        ClientModel client = session.getContext().getRealm().getClientByClientId(CLIENT);
        RoleModel role = client == null ? null : client.getRole(PERMISSION);
        AccessToken.Access access = caller.token().getResourceAccess(CLIENT);
        // The token must carry the role, and its owner must hold it still.
        if (role == null
                || access == null
                || !access.isUserInRole(PERMISSION)
                || !caller.user().hasRole(role)) {
            throw new ForbiddenException("The role " + PERMISSION + " of the client " + CLIENT + " is required");
        }
        return new SnapshotResource(session, caller.user());
    }

    @GET
    @Path("status")
    public Status status() {
        return new Status(
                getClass().getPackage().getImplementationVersion(),
                realm.getId(),
                realm.getEventsListenersStream().anyMatch("cloaksync"::equals),
                new Outbox(database).backlog(realm.getId()));
    }

    @GET
    @Path("realm")
    public RealmSnapshot realm() {
        return new RealmReader(database, realm.getId()).read();
    }

    @GET
    @Path("users")
    public Page<UserSnapshot> users(
            @QueryParam("after") String after, @QueryParam("limit") @DefaultValue("1000") int limit) {
        List<UserSnapshot> page = users.after(after, checked(limit));
        return new Page<>(page, page.size() < limit ? null : page.get(limit - 1).id());
    }

    @GET
    @Path("users/ids")
    public Page<String> userIds(
            @QueryParam("after") String after, @QueryParam("limit") @DefaultValue("1000") int limit) {
        List<String> page = users.idsAfter(after, checked(limit));
        return new Page<>(page, page.size() < limit ? null : page.get(limit - 1));
    }

    @POST
    @Path("users/lookup")
    @Consumes(MediaType.APPLICATION_JSON)
    public Lookup lookUp(Ids request) {
        List<String> ids = checked(request);
        List<UserSnapshot> found = users.byIds(ids);
        return new Lookup(
                found, without(ids, found.stream().map(UserSnapshot::id).collect(Collectors.toSet())));
    }

    @POST
    @Path("users/missing")
    @Consumes(MediaType.APPLICATION_JSON)
    public Ids missing(Ids request) {
        List<String> ids = checked(request);
        return new Ids(without(ids, Set.copyOf(users.existing(ids))));
    }

    @POST
    @Path("sessions/lookup")
    @Consumes(MediaType.APPLICATION_JSON)
    public List<SessionSnapshot> sessions(SessionQuery query) {
        if (query == null || query.userIds() == null || query.sessionIds() == null) {
            throw new BadRequestException("userIds and sessionIds must be lists of strings");
        }
        return SessionSnapshot.read(session, query.userIds(), query.sessionIds());
    }

    @Path("changes")
    public ChangesResource changes() {
        ClientModel management = realm.getClientByClientId(Constants.REALM_MANAGEMENT_CLIENT_ID);
        if (management == null || !caller.hasRole(management.getRole(AdminRoles.MANAGE_USERS))) {
            throw new ForbiddenException("The role " + AdminRoles.MANAGE_USERS + " is required");
        }
        return new ChangesResource(session);
    }

    private static List<String> without(List<String> ids, Set<String> found) {
        return ids.stream().filter(id -> !found.contains(id)).toList();
    }

    private static int checked(int limit) {
        if (limit < 1 || limit > MAX_USERS) {
            throw new BadRequestException("Ask for 1 to " + MAX_USERS + " users");
        }
        return limit;
    }

    private static List<String> checked(Ids request) {
        if (request == null || request.ids() == null || request.ids().stream().anyMatch(Objects::isNull)) {
            throw new BadRequestException("ids must be a list of strings");
        }
        checked(request.ids().size());
        return request.ids();
    }
}
