package io.cloaksync.accounts.login;

import io.cloaksync.accounts.emails.FormerEmails;
import io.cloaksync.accounts.proof.Methods;
import io.cloaksync.accounts.tenants.Tenant;
import java.util.Locale;
import java.util.Optional;
import java.util.UUID;
import org.keycloak.credential.hash.PasswordHashProvider;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.PasswordPolicy;
import org.keycloak.models.UserModel;
import org.keycloak.models.credential.PasswordCredentialModel;
import org.keycloak.models.utils.KeycloakModelUtils;
import org.keycloak.services.validation.Validation;

public final class Accounts {
    /** The organization whose provider created the account. While it has a provider, that is the only way in. */
    public static final String CREATED_BY = "cloaksync.createdBy";

    /** On an account that a directory has made, until somebody first signs in to it. */
    public static final String UNCLAIMED = "cloaksync.unclaimed";

    private static final String PHONE = "phoneNumber";
    private static final String PHONE_VERIFIED = "phoneNumberVerified";

    private Accounts() {}

    public static String normalize(String email) {
        return email.strip().toLowerCase(Locale.ROOT);
    }

    public static boolean isEmail(String text) {
        return text.length() <= 254 && text.indexOf('@') == text.lastIndexOf('@') && Validation.isEmailValid(text);
    }

    /** Keycloak signs somebody in by username before email, so either makes the address taken. */
    public static UserModel withEmail(KeycloakSession session, String email) {
        return email == null
                ? null
                : KeycloakModelUtils.findUserByNameOrEmail(
                        session, session.getContext().getRealm(), email);
    }

    /** Also whoever has just changed away from it, and can still undo that. */
    public static Optional<UserModel> holderOf(KeycloakSession session, String email) {
        return Optional.ofNullable(withEmail(session, email)).or(() -> new FormerEmails(session).holderOf(email));
    }

    /** Whether the account has no password, no passkey, and no link but perhaps one to this provider. */
    public static boolean hasOnly(KeycloakSession session, UserModel user, String provider) {
        return !user.isFederated()
                && user.credentialManager()
                        .getStoredCredentialsStream()
                        .noneMatch(each -> Methods.WAYS_IN.contains(each.getType()))
                && session.users()
                        .getFederatedIdentitiesStream(session.getContext().getRealm(), user)
                        .allMatch(link -> link.getIdentityProvider().equals(provider));
    }

    /** Because their domain requires it, or because a provider made the account and its tenant still has one. */
    public static boolean mustUseSso(KeycloakSession session, UserModel user) {
        return Tenant.withId(session, user.getFirstAttribute(CREATED_BY))
                        .filter(Tenant::hasProvider)
                        .isPresent()
                || Tenant.ofEmail(session, user.getEmail())
                        .filter(tenant -> tenant.requiresSsoOf(user))
                        .isPresent();
    }

    public static Optional<UserModel> withVerifiedPhone(KeycloakSession session, String phone) {
        if (phone == null) return Optional.empty();
        return session.users()
                .searchForUserByUserAttributeStream(session.getContext().getRealm(), PHONE, phone)
                .filter(user -> "true".equals(user.getFirstAttribute(PHONE_VERIFIED)))
                .findFirst();
    }

    public static void setVerifiedPhone(UserModel user, String phone) {
        user.setSingleAttribute(PHONE, phone);
        user.setSingleAttribute(PHONE_VERIFIED, "true");
    }

    /** The email, if there is one, has been proved. */
    static UserModel create(KeycloakSession session, String email, String firstName, String lastName) {
        String username = email != null ? email : UUID.randomUUID().toString();
        UserModel user = session.users().addUser(session.getContext().getRealm(), username);
        user.setEnabled(true);
        user.setEmail(email);
        user.setEmailVerified(email != null);
        user.setFirstName(name(firstName));
        user.setLastName(name(lastName));
        return user;
    }

    /** As much of a provider's text as Keycloak can store. */
    public static String name(String text) {
        if (text == null || text.isBlank()) return null;
        return text.codePoints()
                .filter(point -> point != 0)
                .limit(255)
                .collect(StringBuilder::new, StringBuilder::appendCodePoint, StringBuilder::append)
                .toString();
    }

    /** A policy may name a hasher that is no longer installed, and then the server's default is used. */
    public static PasswordCredentialModel hashPassword(KeycloakSession session, String password) {
        PasswordPolicy policy = session.getContext().getRealm().getPasswordPolicy();
        PasswordHashProvider hasher = Optional.ofNullable(policy.getHashAlgorithm())
                .map(algorithm -> session.getProvider(PasswordHashProvider.class, algorithm))
                .orElseGet(() -> session.getProvider(PasswordHashProvider.class));
        return hasher.encodedCredential(password, policy.getHashIterations());
    }
}
