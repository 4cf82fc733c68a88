package io.cloaksync.accounts.changes;

import io.cloaksync.accounts.emails.UndoEmailChange;
import io.cloaksync.accounts.login.Accounts;
import jakarta.ws.rs.NotFoundException;
import java.text.MessageFormat;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Properties;
import org.keycloak.events.admin.OperationType;
import org.keycloak.events.admin.ResourceType;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.UserModel;
import org.keycloak.services.resources.admin.AdminRoot;
import org.keycloak.storage.ReadOnlyException;
import org.keycloak.userprofile.UserProfileContext;
import org.keycloak.userprofile.UserProfileProvider;
import org.keycloak.userprofile.ValidationException;

/**
 * Checks and sets only the fields that it is given. The admin API checks the whole profile, and so will not even disable
 * somebody who breaks a newer rule.
 */
public final class UserFields {
    /** A null field stays as it is, and an empty name is removed. */
    public record Change(String userId, Boolean enabled, String firstName, String lastName) {
        Map<String, String> names() {
            var names = new HashMap<String, String>();
            if (firstName != null) names.put(UserModel.FIRST_NAME, firstName);
            if (lastName != null) names.put(UserModel.LAST_NAME, lastName);
            return names;
        }
    }

    private final Caller caller;
    private final Change change;
    private final UserModel user;

    public UserFields(KeycloakSession session, Change change) {
        this.change = change;
        caller = Caller.of(session);
        user = session.users().getUserById(caller.realm(), change.userId());
        if (user == null) throw new NotFoundException();
        caller.rights().users().requireManage(user);
    }

    /** What the realm's user profile has against each of the names. */
    public Map<String, String> objections() {
        var objections = new HashMap<String, String>();
        Map<String, String> names = change.names();
        if (names.isEmpty()) return objections;
        var attributes = new HashMap<String, List<String>>(user.getAttributes());
        names.forEach((field, name) -> attributes.put(field, List.of(name)));
        try {
            caller.session()
                    .getProvider(UserProfileProvider.class)
                    .create(UserProfileContext.USER_API, attributes, user)
                    .validate();
        } catch (ValidationException invalid) {
            invalid.getErrors().stream()
                    .filter(error -> names.containsKey(error.getAttribute()))
                    .forEach(error -> objections.put(error.getAttribute(), inWords(error)));
        }
        return objections;
    }

    public void set() {
        Map<String, String> objections = objections();
        if (!objections.isEmpty()) throw caller.refusal(String.join(" ", objections.values()));
        try {
            if (change.enabled() != null) user.setEnabled(change.enabled());
            change.names().forEach((field, name) -> user.setSingleAttribute(field, name.isEmpty() ? null : name));
        } catch (ReadOnlyException readOnly) {
            throw caller.refusal("The account is kept in a directory that cannot be changed from here.");
        }
        caller.announce(OperationType.UPDATE, ResourceType.USER, null, "users", user.getId());
    }

    /** The admin API would not let the username follow it. */
    public void setEmail(String email) {
        if (Accounts.holderOf(caller.session(), email)
                .filter(holder -> !holder.getId().equals(user.getId()))
                .isPresent()) {
            throw caller.refusal("Another account has this email.");
        }
        UndoEmailChange.setEmail(user, email);
        caller.announce(OperationType.UPDATE, ResourceType.USER, null, "users", user.getId());
    }

    private String inWords(ValidationException.Error error) {
        Properties messages = AdminRoot.getMessages(caller.session(), caller.realm(), "en");
        String pattern = messages.getProperty(error.getMessage());
        return pattern == null ? error.getMessage() : MessageFormat.format(pattern, error.getMessageParameters());
    }
}
