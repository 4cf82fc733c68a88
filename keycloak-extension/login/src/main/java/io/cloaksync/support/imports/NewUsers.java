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

/** Makes users as a realm import does, in batch mode. No role or group is read from the request. */
public record NewUsers(KeycloakSession session, RealmModel realm) {
    private static final String USER_STORAGE = "org.keycloak.storage.UserStorageProvider";

    /** For each the new id, or null if the username or the email is taken. */
    public List<String> create(List<UserRepresentation> people) {
        return createIf(people, person -> true);
    }

    /** For a directory: members of the organization, each in the transaction that makes the account. */
    public List<String> createMembers(String organizationId, List<UserRepresentation> people) {
        Tenant tenant = Tenant.withId(session, organizationId).orElseThrow(NotFoundException::new);
        var reserved = new FormerEmails(session);
        List<String> ids =
                createIf(people, person -> reserved.holderOf(person.getEmail()).isEmpty());
        Stream<UserModel> made =
                ids.stream().filter(Objects::nonNull).map(id -> session.users().getUserById(realm, id));
        EntityManagers.runInBatch(session, () -> made.forEach(tenant::admit), false);
        return ids;
    }

    private List<String> createIf(List<UserRepresentation> people, Predicate<UserRepresentation> allowed) {
        boolean mayBeTaken = mayBeTaken(people);
        // In batch mode, Keycloak's own look-ups do not see the users made a moment ago.
        var claimed = new HashSet<String>();
        Predicate<UserRepresentation> isFree = person -> claimed.add("username " + person.getUsername())
                && (person.getEmail() == null || claimed.add("email " + person.getEmail()))
                && !(mayBeTaken && isTaken(person));
        var ids = new ArrayList<String>();
        Runnable createAll =
                () -> people.forEach(person -> ids.add(isFree.and(allowed).test(person) ? add(person) : null));
        EntityManagers.runInBatch(session, createAll, false);
        return ids;
    }

    /**
     * Asks once for all. Until PostgreSQL has statistics of a young table, it answers each look-up by name or email by
     * reading the realm's every user.
     */
    private boolean mayBeTaken(List<UserRepresentation> people) {
        return realm.getComponentsStream(realm.getId(), USER_STORAGE).findAny().isPresent()
                || anyHas("username", people.stream().map(UserRepresentation::getUsername))
                || anyHas("email", people.stream().map(UserRepresentation::getEmail));
    }

    private boolean anyHas(String field, Stream<String> values) {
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

    private boolean isTaken(UserRepresentation person) {
        return session.users().getUserByUsername(realm, person.getUsername()) != null
                || (person.getEmail() != null && session.users().getUserByEmail(realm, person.getEmail()) != null);
    }

    private String add(UserRepresentation person) {
        // Past the cache, which would ask the database what to forget of each new user.
        UserModel user = UserStoragePrivateUtil.userLocalStorage(session).addUser(realm, person.getUsername());
        user.setEmail(person.getEmail());
        user.setEmailVerified(person.isEmailVerified());
        user.setEnabled(person.isEnabled());
        user.setFirstName(person.getFirstName());
        user.setLastName(person.getLastName());
        if (person.getCreatedTimestamp() != null) user.setCreatedTimestamp(person.getCreatedTimestamp());
        person.getAttributes().forEach(user::setAttribute);
        RepresentationToModel.createFederatedIdentities(person, session, realm, user);
        RepresentationToModel.createCredentials(person, session, realm, user, true);
        return user.getId();
    }
}
