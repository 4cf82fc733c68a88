package io.cloaksync.support.endpoints;

import io.cloaksync.accounts.changes.OrganizationFields;
import io.cloaksync.accounts.changes.UserFields;
import io.cloaksync.accounts.tenants.Tenant;
import io.cloaksync.backends.keys.KeyRing;
import io.cloaksync.support.erasure.Traces;
import io.cloaksync.support.imports.NewUsers;
import io.cloaksync.support.links.Links;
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

/** The few changes that the admin API cannot make safely. The caller may manage users. */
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
    public Map<String, Integer> moveLinks(List<Links.Move> moves) {
        return Map.of("moved", new Links(session, realm).move(moves));
    }

    @GET
    @Path("keys")
    public List<KeyRing.Key> keys() {
        return new KeyRing(session, realm).list();
    }

    @POST
    @Path("keys")
    public Map<String, Boolean> advanceKeys(KeyRing.Order order) {
        new KeyRing(session, realm).advance(order);
        return Map.of("advanced", true);
    }

    /** Many users in one transaction, which the admin API offers only to those who may manage the whole realm. */
    @POST
    @Path("create-users")
    public List<String> createUsers(List<UserRepresentation> people) {
        return new NewUsers(session, realm).create(people);
    }

    @POST
    @Path("create-members")
    public List<String> createMembers(
            @QueryParam("organization") String organizationId, List<UserRepresentation> people) {
        return new NewUsers(session, realm).createMembers(organizationId, people);
    }

    @POST
    @Path("email")
    public Map<String, Boolean> changeEmail(NewEmail change) {
        new UserFields(session, new UserFields.Change(change.userId(), null, null, null)).setEmail(change.email());
        return Map.of("changed", true);
    }

    /** Writes the caller's row as it is, which shows that the database takes writes. */
    @POST
    @Path("nothing")
    public Map<String, Integer> changeNothing() {
        int rows = session.getProvider(JpaConnectionProvider.class)
                .getEntityManager()
                .createQuery("update UserEntity u set u.notBefore = u.notBefore where u.id = :id")
                .setParameter("id", caller.getId())
                .executeUpdate();
        return Map.of("rows", rows);
    }

    @POST
    @Path("check-user")
    public Map<String, String> checkUser(UserFields.Change change) {
        return new UserFields(session, change).objections();
    }

    @POST
    @Path("user")
    public Map<String, Boolean> changeUser(UserFields.Change change) {
        new UserFields(session, change).set();
        return Map.of("changed", true);
    }

    @POST
    @Path("create-organization")
    public Map<String, Boolean> createOrganization(OrganizationFields.Creation creation) {
        new OrganizationFields(session).create(creation);
        return Map.of("created", true);
    }

    @POST
    @Path("organization")
    public Map<String, Boolean> changeOrganization(OrganizationFields.Change change) {
        new OrganizationFields(session).change(change);
        return Map.of("changed", true);
    }

    @POST
    @Path("rename-organization")
    public Map<String, Boolean> renameOrganization(OrganizationFields.Names names) {
        new OrganizationFields(session).rename(names);
        return Map.of("renamed", true);
    }

    @POST
    @Path("erase-traces")
    public Traces.Progress eraseTraces(Traces.Order order) {
        return new Traces(session, order).erase();
    }

    @GET
    @Path("domain-holders")
    public List<String> domainHolders(@QueryParam("domain") String domain) {
        return new OrganizationFields(session).holdersOf(domain);
    }

    /** Ends a membership and keeps the account, which Keycloak deletes when the member is a managed one. */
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
        if (organization != null && user != null) new Tenant(session, organization).noteDeparture(user, removed);
        return Map.of("left", isMember);
    }

    /** Notes whether the tenant's provider is to keep a former member out. It leaves a member alone. */
    @POST
    @Path("mark-removal")
    public Map<String, Boolean> markRemoval(Departure departure, @QueryParam("removed") boolean removed) {
        UserModel user = session.users().getUserById(realm, departure.userId());
        Optional<Tenant> former = Tenant.withId(session, departure.organizationId())
                .filter(tenant -> user != null && !tenant.organization().isMember(user));
        former.ifPresent(tenant -> tenant.noteDeparture(user, removed));
        return Map.of("marked", former.isPresent());
    }
}
