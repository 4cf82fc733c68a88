package io.cloaksync.accounts.changes;

import io.cloaksync.accounts.emails.UndoEmailChangeResource;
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
 * Validates and changes only the given fields of a user. Keycloak's admin API validates the whole profile, so it cannot
 * even disable a user whose profile breaks a rule that was added later.
 */
public final class UserUpdater {
    /** A null field stays unchanged, and an empty first or last name removes that name. */
    public record Change(String userId, Boolean enabled, String firstName, String lastName) {
        Map<String, String> names() {
            var names = new HashMap<String, String>();
            if (firstName != null) names.put(UserModel.FIRST_NAME, firstName);
            if (lastName != null) names.put(UserModel.LAST_NAME, lastName);
            return names;
        }
    }

    private final AdminCaller caller;
    private final Change change;
    private final UserModel user;

    public UserUpdater(KeycloakSession session, Change change) {
        this.change = change;
        caller = AdminCaller.of(session);
        user = session.users().getUserById(caller.realm(), change.userId());
        if (user == null) throw new NotFoundException();
        caller.permissions().users().requireManage(user);
    }

    /** Validates the new first and last name against the realm's user profile, and returns the errors by field. */
    public Map<String, String> validationErrors() {
        var errors = new HashMap<String, String>();
        Map<String, String> names = change.names();
        if (names.isEmpty()) return errors;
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
                    .forEach(error -> errors.put(error.getAttribute(), formatMessage(error)));
        }
        return errors;
    }

    public void apply() {
        Map<String, String> errors = validationErrors();
        if (!errors.isEmpty()) throw caller.badRequest(String.join(" ", errors.values()));
        try {
            if (change.enabled() != null) user.setEnabled(change.enabled());
            change.names().forEach((field, name) -> user.setSingleAttribute(field, name.isEmpty() ? null : name));
        } catch (ReadOnlyException readOnly) {
            throw caller.badRequest("The account is kept in a directory that cannot be changed from here.");
        }
        caller.sendAdminEvent(OperationType.UPDATE, ResourceType.USER, null, "users", user.getId());
    }

    /** Sets the email, and also the username if that was the old email. The admin API would not change the username. */
    public void setEmail(String email) {
        if (Accounts.findByCurrentOrFormerEmail(caller.session(), email)
                .filter(owner -> !owner.getId().equals(user.getId()))
                .isPresent()) {
            throw caller.badRequest("Another account has this email.");
        }
        UndoEmailChangeResource.setEmail(user, email);
        caller.sendAdminEvent(OperationType.UPDATE, ResourceType.USER, null, "users", user.getId());
    }

    private String formatMessage(ValidationException.Error error) {
        Properties messages = AdminRoot.getMessages(caller.session(), caller.realm(), "en");
        String pattern = messages.getProperty(error.getMessage());
        return pattern == null ? error.getMessage() : MessageFormat.format(pattern, error.getMessageParameters());
    }
}
