package io.cloaksync.support.imports;

import io.cloaksync.accounts.emails.FormerEmails;
import io.cloaksync.accounts.tenants.Tenant;
import jakarta.ws.rs.NotFoundException;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.function.Predicate;
import java.util.stream.Stream;
import org.keycloak.connections.jpa.support.EntityManagers;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.RealmModel;
import org.keycloak.models.UserModel;
import org.keycloak.models.utils.RepresentationToModel;
import org.keycloak.representations.idm.UserRepresentation;
import org.keycloak.storage.UserStoragePrivateUtil;

/** Makes users as a realm import does, in batch mode. No role or group is read from the request. */
public record NewUsers(KeycloakSession session, RealmModel realm) {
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
        var ids = new ArrayList<String>();
        // In batch mode, Keycloak's own look-ups do not see the users made a moment ago.
        var claimed = new HashSet<String>();
        Runnable createAll = () ->
                people.forEach(person -> ids.add(isFree(person, claimed) && allowed.test(person) ? add(person) : null));
        EntityManagers.runInBatch(session, createAll, false);
        return ids;
    }

    private boolean isFree(UserRepresentation person, Set<String> claimed) {
        String email = person.getEmail();
        return claimed.add("username " + person.getUsername())
                && session.users().getUserByUsername(realm, person.getUsername()) == null
                && (email == null
                        || claimed.add("email " + email) && session.users().getUserByEmail(realm, email) == null);
    }

    private String add(UserRepresentation person) {
        // Past the cache, which would ask the database what to forget of each new user.
        UserModel user = UserStoragePrivateUtil.userLocalStorage(session).addUser(realm, person.getUsername());
        user.setEmail(person.getEmail());
        user.setEmailVerified(person.isEmailVerified());
        user.setEnabled(person.isEnabled());
        user.setFirstName(person.getFirstName());
        user.setLastName(person.getLastName());
        person.getAttributes().forEach(user::setAttribute);
        RepresentationToModel.createFederatedIdentities(person, session, realm, user);
        RepresentationToModel.createCredentials(person, session, realm, user, true);
        return user.getId();
    }
}
