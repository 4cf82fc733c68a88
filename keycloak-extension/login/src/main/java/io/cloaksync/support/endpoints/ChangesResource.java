package io.cloaksync.accounts;

import jakarta.ws.rs.Consumes;
import jakarta.ws.rs.GET;
import jakarta.ws.rs.POST;
import jakarta.ws.rs.Path;
import jakarta.ws.rs.Produces;
import jakarta.ws.rs.core.MediaType;
import java.util.List;
import java.util.Map;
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
    public record Departure(String userId, String organizationId) {}

    private final KeycloakSession session;
    private final RealmModel realm;

    public ChangesResource(KeycloakSession session) {
        this.session = session;
        this.realm = session.getContext().getRealm();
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

    /** Ends a membership and keeps the account, which Keycloak deletes when the member is a managed one. */
    @POST
    @Path("leave-organization")
    public Map<String, Boolean> leave(Departure departure) {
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
        return Map.of("left", isMember);
    }
}
