package io.cloaksync.mirror.snapshot;

import io.cloaksync.base.spi.LoginJar;
import io.cloaksync.base.versions.Bearer;
import io.cloaksync.mirror.checkpoint.CheckpointStore;
import io.cloaksync.mirror.events.OutboxListenerFactory;
import io.cloaksync.mirror.events.RecordingGap;
import io.cloaksync.mirror.outbox.Outbox;
import jakarta.persistence.EntityManager;
import jakarta.ws.rs.BadRequestException;
import jakarta.ws.rs.Consumes;
import jakarta.ws.rs.DefaultValue;
import jakarta.ws.rs.ForbiddenException;
import jakarta.ws.rs.GET;
import jakarta.ws.rs.NotAuthorizedException;
import jakarta.ws.rs.NotFoundException;
import jakarta.ws.rs.POST;
import jakarta.ws.rs.Path;
import jakarta.ws.rs.Produces;
import jakarta.ws.rs.QueryParam;
import jakarta.ws.rs.core.MediaType;
import java.util.List;
import java.util.Set;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import org.keycloak.models.ClientModel;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.RealmModel;
import org.keycloak.models.RoleModel;
import org.keycloak.models.UserModel;
import org.keycloak.representations.AccessToken;

/** Serves the realm's current state. It reads Keycloak's database directly, so a stale cache cannot affect it. */
@Produces(MediaType.APPLICATION_JSON)
public final class SnapshotResource {
    private static final String CLIENT = "cloaksync";
    private static final String PERMISSION = "snapshot:read";
    private static final Pattern READER_ID = Pattern.compile("\\p{Graph}{1,36}");

    public record Lookup(List<UserSnapshot> users, List<String> missing) {}

    public record Page<T>(List<T> items, String next) {}

    /**
     * The status of the optional cloaksync-login.jar. If that jar is present but cannot work in this version of
     * Keycloak, {@code installed} is false and {@code problem} says why.
     */
    public record LoginJarStatus(boolean installed, String version, String problem) {}

    public record Status(
            String version,
            String realmId,
            boolean listening,
            Outbox.Backlog outbox,
            LoginJarStatus login,
            String brokerBlocked) {}

    public record SessionQuery(List<String> userIds, List<String> sessionIds) {}

    public record CheckpointRequest(String reader, Long expected, Long next) {
        boolean isValid() {
            return reader != null && READER_ID.matcher(reader).matches() && isTime(expected) && isTime(next);
        }

        private static boolean isTime(Long value) {
            return value != null && value >= 0;
        }
    }

    public record CheckpointResponse(String realmId, long previous) {}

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
        Bearer caller = Bearer.of(session).orElseThrow(() -> new NotAuthorizedException("Bearer"));
        ClientModel client = session.getContext().getRealm().getClientByClientId(CLIENT);
        RoleModel role = client == null ? null : client.getRole(PERMISSION);
        AccessToken.Access access = caller.token().getResourceAccess(CLIENT);
        // The token must contain the role, and its user must still have the role.
        if (role == null
                || access == null
                || !access.isUserInRole(PERMISSION)
                || !caller.user().hasRole(role)) {
            throw new ForbiddenException("The role " + PERMISSION + " of the client " + CLIENT + " is required");
        }
        return new SnapshotResource(session, caller.user());
    }

    /**
     * Runs the queries once at start-up, for a realm that does not exist. They name Keycloak's entities in strings, so
     * only running them shows whether they work in this version.
     */
    static void tryQueries(KeycloakSession session) {
        EntityManager database = Outbox.databaseOf(session);
        new Outbox(database).backlog("");
        new RealmReader(database, "").tryQueries();
        new UserReader(database, "").tryQueries();
    }

    @GET
    @Path("status")
    public Status status() {
        return new Status(
                versionOf(this),
                realm.getId(),
                realm.getEventsListenersStream().anyMatch("cloaksync"::equals),
                new Outbox(database).backlog(realm.getId()),
                LoginJar.INSTALLED
                        .map(jar -> new LoginJarStatus(
                                jar.problem().isEmpty(),
                                versionOf(jar),
                                jar.problem().orElse(null)))
                        .orElse(new LoginJarStatus(false, null, null)),
                OutboxListenerFactory.brokerBlockedReason(session).orElse(null));
    }

    @GET
    @Path("gap")
    public RecordingGap.Latest gap() {
        return RecordingGap.latest(database);
    }

    @GET
    @Path("sign-in")
    public Object signIn() {
        return loginJar().signInSettings(session);
    }

    @Path("realm")
    public RealmSnapshotResource realm() {
        return new RealmSnapshotResource(new RealmReader(database, realm.getId()));
    }

    @GET
    @Path("users")
    public Page<UserSnapshot> users(
            @QueryParam("after") String after, @QueryParam("limit") @DefaultValue("1000") int limit) {
        List<UserSnapshot> page = users.pageAfter(after, IdList.validate(limit));
        return new Page<>(page, page.size() < limit ? null : page.get(limit - 1).id());
    }

    @GET
    @Path("users/ids")
    public Page<String> userIds(
            @QueryParam("after") String after, @QueryParam("limit") @DefaultValue("1000") int limit) {
        List<String> page = users.idsAfter(after, IdList.validate(limit));
        return new Page<>(page, page.size() < limit ? null : page.get(limit - 1));
    }

    @POST
    @Path("users/lookup")
    @Consumes(MediaType.APPLICATION_JSON)
    public Lookup lookUp(IdList request) {
        List<String> ids = IdList.validate(request);
        List<UserSnapshot> found = users.byIds(ids);
        return new Lookup(
                found, without(ids, found.stream().map(UserSnapshot::id).collect(Collectors.toSet())));
    }

    @POST
    @Path("users/missing")
    @Consumes(MediaType.APPLICATION_JSON)
    public IdList missing(IdList request) {
        List<String> ids = IdList.validate(request);
        return new IdList(without(ids, Set.copyOf(users.existingIds(ids))));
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

    @POST
    @Path("checkpoint")
    @Consumes(MediaType.APPLICATION_JSON)
    public CheckpointResponse checkpoint(CheckpointRequest request) {
        if (request == null || !request.isValid()) {
            throw new BadRequestException(
                    "reader must be 1 to 36 visible ASCII characters, and expected and next must be 0 or more");
        }
        long previous = new CheckpointStore(database, realm.getId())
                .advance(request.reader(), request.expected(), request.next());
        return new CheckpointResponse(realm.getId(), previous);
    }

    @Path("changes")
    public Object changes() {
        return loginJar().changes(session, caller);
    }

    private static LoginJar loginJar() {
        return LoginJar.working().orElseThrow(() -> new NotFoundException("cloaksync-login.jar is not installed"));
    }

    private static String versionOf(Object part) {
        return part.getClass().getPackage().getImplementationVersion();
    }

    private static List<String> without(List<String> ids, Set<String> found) {
        return ids.stream().filter(id -> !found.contains(id)).toList();
    }
}
