package io.cloaksync.support.imports;

import io.cloaksync.accounts.emails.FormerEmails;
import io.cloaksync.accounts.tenants.Tenant;
import jakarta.ws.rs.NotFoundException;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Objects;
import java.util.Set;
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
        var ids = new ArrayList<String>();
        // In batch mode, Keycloak's own look-ups do not see the users made a moment ago.
        var claimed = new HashSet<String>();
        EntityManagers.runInBatch(
                session, () -> people.forEach(person -> ids.add(isFree(person, claimed) ? add(person) : null)), false);
        return ids;
    }

    /** For a directory: members of the organization, each in the transaction that makes the account. */
    public List<String> createMembers(String organizationId, List<UserRepresentation> people) {
        Tenant tenant = Tenant.withId(session, organizationId).orElseThrow(NotFoundException::new);
        var ids = new ArrayList<String>();
        var claimed = new HashSet<String>();
        for (UserRepresentation person : people) {
            boolean isFree = isFree(person, claimed)
                    && new FormerEmails(session).holderOf(person.getEmail()).isEmpty();
            ids.add(isFree ? add(person) : null);
        }
        ids.stream()
                .filter(Objects::nonNull)
                .forEach(id -> tenant.admit(session.users().getUserById(realm, id)));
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
