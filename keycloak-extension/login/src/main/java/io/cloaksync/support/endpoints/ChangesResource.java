package io.cloaksync.support.endpoints;

import io.cloaksync.accounts.changes.OrganizationUpdater;
import io.cloaksync.accounts.changes.UserUpdater;
import io.cloaksync.accounts.tenants.Tenant;
import io.cloaksync.backends.keys.SigningKeyRing;
import io.cloaksync.support.erasure.UserDataEraser;
import io.cloaksync.support.imports.BulkUserCreator;
import io.cloaksync.support.links.FederatedIdentityMover;
import jakarta.ws.rs.Consumes;
import jakarta.ws.rs.ForbiddenException;
import jakarta.ws.rs.GET;
import jakarta.ws.rs.POST;
import jakarta.ws.rs.Path;
import jakarta.ws.rs.Produces;
import jakarta.ws.rs.QueryParam;
import jakarta.ws.rs.core.MediaType;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.keycloak.connections.jpa.JpaConnectionProvider;
import org.keycloak.models.AdminRoles;
import org.keycloak.models.ClientModel;
import org.keycloak.models.Constants;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.OrganizationModel;
import org.keycloak.models.RealmModel;
import org.keycloak.models.UserModel;
import org.keycloak.organization.OrganizationProvider;
import org.keycloak.representations.idm.UserRepresentation;

/** Endpoints for the few changes that Keycloak's admin API cannot make safely. They require the manage-users role. */
@Consumes(MediaType.APPLICATION_JSON)
@Produces(MediaType.APPLICATION_JSON)
public final class ChangesResource {
    public record NewEmail(String userId, String email) {}

    public record Departure(String userId, String organizationId) {}

    private final KeycloakSession session;
    private final RealmModel realm;
    private final UserModel caller;

    private ChangesResource(KeycloakSession session, UserModel caller) {
        this.caller = caller;
        this.session = session;
        this.realm = session.getContext().getRealm();
    }

    static ChangesResource forCaller(KeycloakSession session, UserModel caller) {
        ClientModel management =
                session.getContext().getRealm().getClientByClientId(Constants.REALM_MANAGEMENT_CLIENT_ID);
        if (management == null || !caller.hasRole(management.getRole(AdminRoles.MANAGE_USERS))) {
            throw new ForbiddenException("The role " + AdminRoles.MANAGE_USERS + " is required");
        }
        return new ChangesResource(session, caller);
    }

    @POST
    @Path("move-links")
    public Map<String, Integer> moveLinks(List<FederatedIdentityMover.Move> moves) {
        return Map.of("moved", new FederatedIdentityMover(session, realm).move(moves));
    }

    @GET
    @Path("keys")
    public List<SigningKeyRing.Key> keys() {
        return new SigningKeyRing(session, realm).list();
    }

    @POST
    @Path("keys")
    public Map<String, Boolean> advanceKeys(SigningKeyRing.RotationRequest rotation) {
        new SigningKeyRing(session, realm).advance(rotation);
        return Map.of("advanced", true);
    }

    /**
     * Creates many users in one transaction. The admin API offers that only to callers who may manage the whole realm.
     */
    @POST
    @Path("create-users")
    public List<String> createUsers(List<UserRepresentation> users) {
        return new BulkUserCreator(session, realm).create(users);
    }

    @POST
    @Path("create-members")
    public List<String> createMembers(
            @QueryParam("organization") String organizationId, List<UserRepresentation> users) {
        return new BulkUserCreator(session, realm).createMembers(organizationId, users);
    }

    @POST
    @Path("email")
    public Map<String, Boolean> changeEmail(NewEmail change) {
        new UserUpdater(session, new UserUpdater.Change(change.userId(), null, null, null)).setEmail(change.email());
        return Map.of("changed", true);
    }

    /**
     * Updates the caller's row in Keycloak's user table without changing any value. The Cloaksync service uses this to
     * test whether the database accepts writes.
     */
    @POST
    @Path("nothing")
    public Map<String, Integer> testWrite() {
        int rows = session.getProvider(JpaConnectionProvider.class)
                .getEntityManager()
                .createQuery("update UserEntity u set u.notBefore = u.notBefore where u.id = :id")
                .setParameter("id", caller.getId())
                .executeUpdate();
        return Map.of("rows", rows);
    }

    @POST
    @Path("check-user")
    public Map<String, String> checkUser(UserUpdater.Change change) {
        return new UserUpdater(session, change).validationErrors();
    }

    @POST
    @Path("user")
    public Map<String, Boolean> changeUser(UserUpdater.Change change) {
        new UserUpdater(session, change).apply();
        return Map.of("changed", true);
    }

    @POST
    @Path("create-organization")
    public Map<String, Boolean> createOrganization(OrganizationUpdater.Creation creation) {
        new OrganizationUpdater(session).create(creation);
        return Map.of("created", true);
    }

    @POST
    @Path("organization")
    public Map<String, Boolean> changeOrganization(OrganizationUpdater.Change change) {
        new OrganizationUpdater(session).change(change);
        return Map.of("changed", true);
    }

    @POST
    @Path("rename-organization")
    public Map<String, Boolean> renameOrganization(OrganizationUpdater.Names names) {
        new OrganizationUpdater(session).rename(names);
        return Map.of("renamed", true);
    }

    @POST
    @Path("erase-traces")
    public UserDataEraser.Progress eraseTraces(UserDataEraser.EraseRequest request) {
        return new UserDataEraser(session, request).erase();
    }

    @GET
    @Path("domain-holders")
    public List<String> organizationsWithDomain(@QueryParam("domain") String domain) {
        return new OrganizationUpdater(session).idsByDomain(domain);
    }

    /** Ends a membership and keeps the account. Keycloak's own removal would delete the account of a managed member. */
    @POST
    @Path("leave-organization")
    public Map<String, Boolean> leave(Departure departure, @QueryParam("removed") boolean removed) {
        OrganizationProvider organizations = session.getProvider(OrganizationProvider.class);
        OrganizationModel organization = organizations.getById(departure.organizationId());
        UserModel user = session.users().getUserById(realm, departure.userId());
        boolean isMember = organization != null && user != null && organizations.isMember(organization, user);
        if (isMember && organizations.isManagedMember(organization, user)) {
            session.getContext().setOrganization(organization);
            organizations
                    .getOrganizationGroupsByMember(organization, user)
                    .toList()
                    .forEach(user::leaveGroup);
            user.leaveGroup(organizations.getOrganizationGroup(organization));
            OrganizationModel.OrganizationMemberLeaveEvent.fire(organization, user, session);
        } else if (isMember) {
            organizations.removeMember(organization, user);
        }
        if (organization != null && user != null) new Tenant(session, organization).setRemoved(user, removed);
        return Map.of("left", isMember);
    }

    /**
     * Records whether an admin removed this former member, in which case the tenant's identity provider may not add
     * them again. Does nothing for a current member.
     */
    @POST
    @Path("mark-removal")
    public Map<String, Boolean> markRemoval(Departure departure, @QueryParam("removed") boolean removed) {
        UserModel user = session.users().getUserById(realm, departure.userId());
        Optional<Tenant> former = Tenant.withId(session, departure.organizationId())
                .filter(tenant -> user != null && !tenant.organization().isMember(user));
        former.ifPresent(tenant -> tenant.setRemoved(user, removed));
        return Map.of("marked", former.isPresent());
    }
}
