package io.cloaksync.support.imports;

import io.cloaksync.accounts.emails.FormerEmails;
import io.cloaksync.accounts.tenants.Tenant;
import jakarta.ws.rs.NotFoundException;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Objects;
import java.util.function.Predicate;
import java.util.stream.Stream;
import org.keycloak.connections.jpa.JpaConnectionProvider;
import org.keycloak.connections.jpa.support.EntityManagers;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.RealmModel;
import org.keycloak.models.UserModel;
import org.keycloak.models.utils.KeycloakModelUtils;
import org.keycloak.models.utils.RepresentationToModel;
import org.keycloak.representations.idm.UserRepresentation;
import org.keycloak.storage.UserStoragePrivateUtil;

/** Creates many users in Keycloak's batch mode, as a realm import does. Roles and groups in the request are ignored. */
public record BulkUserCreator(KeycloakSession session, RealmModel realm) {
    private static final String USER_STORAGE = "org.keycloak.storage.UserStorageProvider";

    /** Returns the new id of each user in order, with null where the username or the email is already taken. */
    public List<String> create(List<UserRepresentation> users) {
        return createIf(users, representation -> true);
    }

    /** Creates users for SCIM provisioning, and adds them to the organization in the same transaction. */
    public List<String> createMembers(String organizationId, List<UserRepresentation> users) {
        Tenant tenant = Tenant.withId(session, organizationId).orElseThrow(NotFoundException::new);
        var formerEmails = new FormerEmails(session);
        List<String> ids = createIf(
                users,
                representation ->
                        formerEmails.formerOwnerOf(representation.getEmail()).isEmpty());
        Stream<UserModel> created =
                ids.stream().filter(Objects::nonNull).map(id -> session.users().getUserById(realm, id));
        EntityManagers.runInBatch(session, () -> created.forEach(tenant::addMemberUnlessRemoved), false);
        return ids;
    }

    private List<String> createIf(List<UserRepresentation> users, Predicate<UserRepresentation> allowed) {
        boolean mayBeTaken = mayBeTaken(users);
        // In batch mode, Keycloak's lookups do not see users created earlier in the batch, so duplicates are tracked
        // here.
        var claimed = new HashSet<String>();
        Predicate<UserRepresentation> isFree = representation -> claimed.add("username " + representation.getUsername())
                && (representation.getEmail() == null || claimed.add("email " + representation.getEmail()))
                && !(mayBeTaken && isTaken(representation));
        var ids = new ArrayList<String>();
        Runnable createAll = () -> users.forEach(
                representation -> ids.add(isFree.and(allowed).test(representation) ? add(representation) : null));
        EntityManagers.runInBatch(session, createAll, false);
        return ids;
    }

    /**
     * Checks the whole batch at once, so that the lookups for each user can usually be skipped. Until PostgreSQL has
     * statistics for a new table, each lookup by username or email scans all of the realm's users.
     */
    private boolean mayBeTaken(List<UserRepresentation> users) {
        return realm.getComponentsStream(realm.getId(), USER_STORAGE).findAny().isPresent()
                || anyUserHas("username", users.stream().map(UserRepresentation::getUsername))
                || anyUserHas("email", users.stream().map(UserRepresentation::getEmail));
    }

    private boolean anyUserHas(String field, Stream<String> values) {
        List<String> wanted = values.filter(Objects::nonNull)
                .map(KeycloakModelUtils::toLowerCaseSafe)
                .toList();
        return !wanted.isEmpty()
                && !session.getProvider(JpaConnectionProvider.class)
                        .getEntityManager()
                        .createQuery(
                                "select u.id from UserEntity u where u.realmId = :realm and u." + field + " in :wanted",
                                String.class)
                        .setParameter("realm", realm.getId())
                        .setParameter("wanted", wanted)
                        .getResultList()
                        .isEmpty();
    }

    private boolean isTaken(UserRepresentation representation) {
        return session.users().getUserByUsername(realm, representation.getUsername()) != null
                || (representation.getEmail() != null
                        && session.users().getUserByEmail(realm, representation.getEmail()) != null);
    }

    private String add(UserRepresentation representation) {
        // Bypass the user cache, which would query the database for each new user to work out what to invalidate.
        UserModel user = UserStoragePrivateUtil.userLocalStorage(session).addUser(realm, representation.getUsername());
        user.setEmail(representation.getEmail());
        user.setEmailVerified(representation.isEmailVerified());
        user.setEnabled(representation.isEnabled());
        user.setFirstName(representation.getFirstName());
        user.setLastName(representation.getLastName());
        if (representation.getCreatedTimestamp() != null)
            user.setCreatedTimestamp(representation.getCreatedTimestamp());
        representation.getAttributes().forEach(user::setAttribute);
        RepresentationToModel.createFederatedIdentities(representation, session, realm, user);
        RepresentationToModel.createCredentials(representation, session, realm, user, true);
        return user.getId();
    }
}
