package io.cloaksync.accounts.factors;

import io.cloaksync.accounts.login.Visit;
import io.cloaksync.accounts.proof.Evidence;
import io.cloaksync.accounts.proof.Methods;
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

/** The types of second factor that Keycloak holds for a user, whether we can check them or not. */
public record Factors(Set<String> types) {
    private static final Set<String> NOT_FACTORS =
            Set.of(Methods.PASSWORD, PasswordCredentialModel.PASSWORD_HISTORY, "kerberos", Methods.PASSKEY);

    /** Keycloak's actions that add one. */
    private static final Map<String, String> ADDED_BY = Map.of(
            "CONFIGURE_TOTP", Methods.APP,
            "webauthn-register", Methods.SECURITY_KEY,
            "CONFIGURE_RECOVERY_AUTHN_CODES", Methods.RECOVERY_CODE);

    public static Factors of(KeycloakSession session, UserModel user) {
        return new Factors(user.credentialManager()
                .getCredentials()
                .filter(credential -> !isUsedUp(credential))
                .map(CredentialModel::getType)
                .filter(type -> isFactor(session, user, type))
                .collect(Collectors.toSet()));
    }

    /** A type that we do not know is one, unless the extension that brought it says otherwise. */
    public static boolean isFactor(KeycloakSession session, UserModel user, String type) {
        if (type == null || NOT_FACTORS.contains(type)) return false;
        if (Methods.SECOND_FACTORS.contains(type)) return true;
        var context = CredentialTypeMetadataContext.builder().user(user).build(session);
        return AuthenticatorUtil.getCredentialProviders(session)
                .<CredentialProvider<?>>map(provider -> provider)
                .filter(provider -> provider.supportsCredentialType(type))
                .allMatch(
                        provider -> provider.getCredentialTypeMetadata(context).getCategory()
                                == CredentialTypeMetadata.Category.TWO_FACTOR);
    }

    /** For an action that has just ended. Whoever has added a factor by it has shown that factor. */
    public static void countAdded(Visit visit, UserModel user, String action) {
        if (ADDED_BY.containsKey(action) && !visit.posted(LoginActionsService.CANCEL_AIA)) {
            Evidence.addFactor(visit.attempt(), user, ADDED_BY.get(action));
        }
    }

    private static boolean isUsedUp(CredentialModel credential) {
        return Methods.RECOVERY_CODE.equals(credential.getType())
                && RecoveryAuthnCodesCredentialModel.createFromCredentialModel(credential)
                        .allCodesUsed();
    }

    public boolean includeStrong() {
        return !Collections.disjoint(types, Methods.STRONG);
    }

    /** A passkey is both factors. Where the mailbox is the only factor, whoever has proved it has nothing more to show. */
    public boolean areOwedAfter(Set<String> shown) {
        if (shown.contains(Methods.PASSKEY) || !Collections.disjoint(shown, Methods.SECOND_FACTORS)) return false;
        if (!Collections.disjoint(shown, types)) return false;
        return types.stream().anyMatch(type -> !(type.equals(Methods.EMAIL_CODE) && shown.contains(Methods.MAILBOX)));
    }
}
