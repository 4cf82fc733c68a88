package io.cloaksync.accounts.login;

import io.cloaksync.accounts.emails.FormerEmails;
import io.cloaksync.accounts.proof.AuthMethods;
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

/** Finds and creates users for the login flows. A tenant is a Keycloak organization. */
public final class Accounts {
    /**
     * The user attribute with the id of the tenant that created the account, through its identity provider or over
     * SCIM. As long as that tenant has a provider, the user can sign in only through SSO.
     */
    public static final String CREATED_BY = "cloaksync.createdBy";

    /** The user attribute that marks an account which was created over SCIM and has never been signed in to. */
    public static final String UNCLAIMED = "cloaksync.unclaimed";

    private static final String PHONE = "phoneNumber";
    private static final String PHONE_VERIFIED = "phoneNumberVerified";

    private Accounts() {}

    public static String normalizeEmail(String email) {
        return email.strip().toLowerCase(Locale.ROOT);
    }

    public static boolean isEmail(String text) {
        return text.length() <= 254 && text.indexOf('@') == text.lastIndexOf('@') && Validation.isEmailValid(text);
    }

    /**
     * Returns the user who has this address as email or as username, or null. Keycloak matches usernames before emails
     * at sign-in, so either makes the address taken.
     */
    public static UserModel findByEmail(KeycloakSession session, String email) {
        return email == null
                ? null
                : KeycloakModelUtils.findUserByNameOrEmail(
                        session, session.getContext().getRealm(), email);
    }

    /** Like {@link #findByEmail}, but also finds a user who recently had this address and can still undo the change. */
    public static Optional<UserModel> findByCurrentOrFormerEmail(KeycloakSession session, String email) {
        return Optional.ofNullable(findByEmail(session, email))
                .or(() -> new FormerEmails(session).formerOwnerOf(email));
    }

    /**
     * Whether the user has no password, passkey or user federation, and is linked to no identity provider but {@code
     * provider}.
     */
    public static boolean hasNoSignInMethodExcept(KeycloakSession session, UserModel user, String provider) {
        return !user.isFederated()
                && user.credentialManager()
                        .getStoredCredentialsStream()
                        .noneMatch(each -> AuthMethods.SIGN_IN_METHODS.contains(each.getType()))
                && session.users()
                        .getFederatedIdentitiesStream(session.getContext().getRealm(), user)
                        .allMatch(link -> link.getIdentityProvider().equals(provider));
    }

    /**
     * A user must use SSO if a tenant created the account and still has an identity provider, or if the tenant that
     * owns their email domain requires SSO.
     */
    public static boolean mustUseSso(KeycloakSession session, UserModel user) {
        return Tenant.withId(session, user.getFirstAttribute(CREATED_BY))
                        .filter(Tenant::hasProvider)
                        .isPresent()
                || Tenant.ofEmail(session, user.getEmail())
                        .filter(tenant -> tenant.requiresSsoOf(user))
                        .isPresent();
    }

    public static Optional<UserModel> findByVerifiedPhone(KeycloakSession session, String phone) {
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

    /** Creates an enabled user. The email may be null. If it is not, the caller must already have verified it. */
    static UserModel create(KeycloakSession session, String email, String firstName, String lastName) {
        String username = email != null ? email : UUID.randomUUID().toString();
        UserModel user = session.users().addUser(session.getContext().getRealm(), username);
        user.setEnabled(true);
        user.setEmail(email);
        user.setEmailVerified(email != null);
        user.setFirstName(sanitizeName(firstName));
        user.setLastName(sanitizeName(lastName));
        return user;
    }

    /** Makes a name storable in Keycloak, by removing NUL characters and truncating it to 255 characters. */
    public static String sanitizeName(String text) {
        if (text == null || text.isBlank()) return null;
        return text.codePoints()
                .filter(point -> point != 0)
                .limit(255)
                .collect(StringBuilder::new, StringBuilder::appendCodePoint, StringBuilder::append)
                .toString();
    }

    /**
     * Hashes a password by the realm's password policy. If the policy names an algorithm that is not installed, the
     * server's default algorithm is used.
     */
    public static PasswordCredentialModel hashPassword(KeycloakSession session, String password) {
        PasswordPolicy policy = session.getContext().getRealm().getPasswordPolicy();
        PasswordHashProvider hasher = Optional.ofNullable(policy.getHashAlgorithm())
                .map(algorithm -> session.getProvider(PasswordHashProvider.class, algorithm))
                .orElseGet(() -> session.getProvider(PasswordHashProvider.class));
        return hasher.encodedCredential(password, policy.getHashIterations());
    }
}
