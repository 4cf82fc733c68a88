package io.cloaksync.accounts.factors;

import io.cloaksync.accounts.login.LoginRequest;
import io.cloaksync.accounts.proof.AuthMethods;
import io.cloaksync.accounts.proof.VerifiedMethods;
import java.util.Collections;
import java.util.Map;
import java.util.Set;
import java.util.stream.Collectors;
import org.keycloak.authentication.AuthenticatorUtil;
import org.keycloak.credential.CredentialModel;
import org.keycloak.credential.CredentialProvider;
import org.keycloak.credential.CredentialTypeMetadata;
import org.keycloak.credential.CredentialTypeMetadataContext;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.UserModel;
import org.keycloak.models.credential.PasswordCredentialModel;
import org.keycloak.models.credential.RecoveryAuthnCodesCredentialModel;
import org.keycloak.services.resources.LoginActionsService;

/** The types of second factor that a user has in Keycloak, including types that our login cannot verify. */
public record UserFactors(Set<String> types) {
    private static final Set<String> NOT_FACTORS =
            Set.of(AuthMethods.PASSWORD, PasswordCredentialModel.PASSWORD_HISTORY, "kerberos", AuthMethods.PASSKEY);

    /** Maps each of Keycloak's required actions that adds a second factor to that factor's type. */
    private static final Map<String, String> FACTOR_BY_ACTION = Map.of(
            "CONFIGURE_TOTP", AuthMethods.OTP,
            "webauthn-register", AuthMethods.SECURITY_KEY,
            "CONFIGURE_RECOVERY_AUTHN_CODES", AuthMethods.RECOVERY_CODE);

    public static UserFactors of(KeycloakSession session, UserModel user) {
        return new UserFactors(user.credentialManager()
                .getCredentials()
                .filter(credential -> !isUsedUp(credential))
                .map(CredentialModel::getType)
                .filter(type -> isFactor(session, user, type))
                .collect(Collectors.toSet()));
    }

    /**
     * An unknown credential type counts as a second factor, unless its credential provider declares another category.
     */
    public static boolean isFactor(KeycloakSession session, UserModel user, String type) {
        if (type == null || NOT_FACTORS.contains(type)) return false;
        if (AuthMethods.SECOND_FACTORS.contains(type)) return true;
        var context = CredentialTypeMetadataContext.builder().user(user).build(session);
        return AuthenticatorUtil.getCredentialProviders(session)
                .<CredentialProvider<?>>map(provider -> provider)
                .filter(provider -> provider.supportsCredentialType(type))
                .allMatch(
                        provider -> provider.getCredentialTypeMetadata(context).getCategory()
                                == CredentialTypeMetadata.Category.TWO_FACTOR);
    }

    /**
     * Call this after a required action has finished. If the action set up a second factor, that factor counts as
     * verified in this sign-in.
     */
    public static void recordAddedFactor(LoginRequest request, UserModel user, String action) {
        if (FACTOR_BY_ACTION.containsKey(action) && !request.posted(LoginActionsService.CANCEL_AIA)) {
            VerifiedMethods.addFactor(request.authSession(), user, FACTOR_BY_ACTION.get(action));
        }
    }

    private static boolean isUsedUp(CredentialModel credential) {
        return AuthMethods.RECOVERY_CODE.equals(credential.getType())
                && RecoveryAuthnCodesCredentialModel.createFromCredentialModel(credential)
                        .allCodesUsed();
    }

    public boolean includeStrong() {
        return !Collections.disjoint(types, AuthMethods.STRONG);
    }

    /**
     * Whether a second factor is still required after the given methods. A passkey counts as both factors. If emailed
     * codes are the user's only second factor and they signed in by email, there is nothing more to ask for.
     */
    public boolean areRequiredAfter(Set<String> verified) {
        if (verified.contains(AuthMethods.PASSKEY) || !Collections.disjoint(verified, AuthMethods.SECOND_FACTORS))
            return false;
        if (!Collections.disjoint(verified, types)) return false;
        return types.stream()
                .anyMatch(type -> !(type.equals(AuthMethods.EMAIL_CODE) && verified.contains(AuthMethods.MAILBOX)));
    }
}
