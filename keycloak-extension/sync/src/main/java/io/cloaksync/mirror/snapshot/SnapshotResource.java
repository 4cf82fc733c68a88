package io.cloaksync.mirror.snapshot;

import io.cloaksync.base.spi.LoginJar;
import io.cloaksync.base.versions.Bearer;
import io.cloaksync.mirror.checkpoint.Checkpoints;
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

/** The realm's current state, read straight from Keycloak's database and so never from a stale cache. */
@Produces(MediaType.APPLICATION_JSON)
public final class SnapshotResource {
    private static final String CLIENT = "cloaksync";
    private static final String PERMISSION = "snapshot:read";
    private static final Pattern READER = Pattern.compile("\\p{Graph}{1,36}");

    public record Lookup(List<UserSnapshot> users, List<String> missing) {}

    public record Page<T>(List<T> items, String next) {}

    /** A login jar that has failed its start check counts as not installed, and says why. */
    public record Login(boolean installed, String version, String problem) {}

    public record Status(
            String version,
            String realmId,
            boolean listening,
            Outbox.Backlog outbox,
            Login login,
            String brokerBlocked) {}

    public record SessionQuery(List<String> userIds, List<String> sessionIds) {}

    public record CheckpointRequest(String reader, Long expected, Long next) {
        boolean isValid() {
            return reader != null && READER.matcher(reader).matches() && isTime(expected) && isTime(next);
        }

        private static boolean isTime(Long value) {
            return value != null && value >= 0;
        }
    }

    public record CheckpointAnswer(String realmId, long previous) {}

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
        // The token must carry the role, and its owner must hold it still.
        if (role == null
                || access == null
                || !access.isUserInRole(PERMISSION)
                || !caller.user().hasRole(role)) {
            throw new ForbiddenException("The role " + PERMISSION + " of the client " + CLIENT + " is required");
        }
        return new SnapshotResource(session, caller.user());
    }

    /** Runs every query for a realm that does not exist. They name Keycloak's entities in text, which no compiler checks. */
    static void rehearse(KeycloakSession session) {
        EntityManager database = Outbox.databaseOf(session);
        new Outbox(database).backlog("");
        new RealmReader(database, "").rehearse();
        new UserReader(database, "").rehearse();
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
                        .map(jar -> new Login(
                                jar.problem().isEmpty(),
                                versionOf(jar),
                                jar.problem().orElse(null)))
                        .orElse(new Login(false, null, null)),
                OutboxListenerFactory.brokerBlocked(session).orElse(null));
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
    public RealmResource realm() {
        return new RealmResource(new RealmReader(database, realm.getId()));
    }

    @GET
    @Path("users")
    public Page<UserSnapshot> users(
            @QueryParam("after") String after, @QueryParam("limit") @DefaultValue("1000") int limit) {
        List<UserSnapshot> page = users.after(after, Ids.checked(limit));
        return new Page<>(page, page.size() < limit ? null : page.get(limit - 1).id());
    }

    @GET
    @Path("users/ids")
    public Page<String> userIds(
            @QueryParam("after") String after, @QueryParam("limit") @DefaultValue("1000") int limit) {
        List<String> page = users.idsAfter(after, Ids.checked(limit));
        return new Page<>(page, page.size() < limit ? null : page.get(limit - 1));
    }

    @POST
    @Path("users/lookup")
    @Consumes(MediaType.APPLICATION_JSON)
    public Lookup lookUp(Ids request) {
        List<String> ids = Ids.checked(request);
        List<UserSnapshot> found = users.byIds(ids);
        return new Lookup(
                found, without(ids, found.stream().map(UserSnapshot::id).collect(Collectors.toSet())));
    }

    @POST
    @Path("users/missing")
    @Consumes(MediaType.APPLICATION_JSON)
    public Ids missing(Ids request) {
        List<String> ids = Ids.checked(request);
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

    @POST
    @Path("checkpoint")
    @Consumes(MediaType.APPLICATION_JSON)
    public CheckpointAnswer checkpoint(CheckpointRequest request) {
        if (request == null || !request.isValid()) {
            throw new BadRequestException(
                    "reader must be 1 to 36 visible ASCII characters, and expected and next must be 0 or more");
        }
        long previous =
                new Checkpoints(database, realm.getId()).advance(request.reader(), request.expected(), request.next());
        return new CheckpointAnswer(realm.getId(), previous);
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
