package io.cloaksync.accounts.actions;

import io.cloaksync.accounts.factors.UserFactors;
import io.cloaksync.accounts.login.LoginRequest;
import io.cloaksync.accounts.login.Staff;
import io.cloaksync.accounts.proof.AuthMethods;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.function.Consumer;
import org.keycloak.authentication.InitiatedActionSupport;
import org.keycloak.authentication.RequiredActionContext;
import org.keycloak.credential.CredentialModel;
import org.keycloak.events.Details;
import org.keycloak.events.EventType;
import org.keycloak.models.Constants;
import org.keycloak.models.IdentityProviderModel;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.UserModel;
import org.keycloak.models.utils.KeycloakModelUtils;

/**
 * Removes the credential or federated identity that the action's parameter names. It refuses to remove the user's last
 * sign-in method.
 */
public final class RemoveCredentialOrLinkRequiredAction extends StatelessRequiredAction {
    private static final Set<String> SIGN_IN_CREDENTIALS = Set.of(AuthMethods.PASSWORD, AuthMethods.PASSKEY);

    /** What is to be removed: a credential, or the link to an identity provider. The other field is null. */
    private record Target(CredentialModel credential, IdentityProviderModel provider) {}

    public RemoveCredentialOrLinkRequiredAction() {
        super("cloaksync-remove");
    }

    @Override
    public InitiatedActionSupport initiatedActionSupport() {
        return InitiatedActionSupport.SUPPORTED;
    }

    @Override
    public void requiredActionChallenge(RequiredActionContext context) {
        whenAllowed(context, target -> {
            Map<String, String> description = target.provider() == null
                    ? Map.of("credentialType", target.credential().getType())
                    : Map.of(
                            "provider",
                            KeycloakModelUtils.getIdentityProviderDisplayName(context.getSession(), target.provider()));
            context.challenge(LoginRequest.of(context).page("remove", description, Optional.empty()));
        });
    }

    @Override
    public void processAction(RequiredActionContext context) {
        whenAllowed(context, target -> {
            UserModel user = context.getUser();
            if (target.provider() == null) {
                user.credentialManager()
                        .removeStoredCredentialById(target.credential().getId());
                // If recovery codes are the only second factor left, remove them too. Otherwise the user would be asked
                // for a recovery code at every sign-in.
                if (AuthMethods.SECOND_FACTORS.contains(target.credential().getType())
                        && UserFactors.of(context.getSession(), user)
                                .types()
                                .equals(Set.of(AuthMethods.RECOVERY_CODE))) {
                    user.credentialManager()
                            .getStoredCredentialsByTypeStream(AuthMethods.RECOVERY_CODE)
                            .toList()
                            .forEach(codes -> user.credentialManager().removeStoredCredentialById(codes.getId()));
                }
                context.getEvent()
                        .event(EventType.REMOVE_CREDENTIAL)
                        .detail(Details.CREDENTIAL_ID, target.credential().getId())
                        .detail(Details.CREDENTIAL_TYPE, target.credential().getType());
            } else {
                context.getSession()
                        .users()
                        .removeFederatedIdentity(
                                context.getRealm(), user, target.provider().getAlias());
                context.getEvent()
                        .event(EventType.REMOVE_FEDERATED_IDENTITY)
                        .detail(Details.IDENTITY_PROVIDER, target.provider().getAlias());
            }
            context.success();
        });
    }

    private static void whenAllowed(RequiredActionContext context, Consumer<Target> proceed) {
        KeycloakSession session = context.getSession();
        UserModel user = context.getUser();
        String name = context.getAuthenticationSession().getClientNote(Constants.KC_ACTION_PARAMETER);
        List<CredentialModel> credentials =
                user.credentialManager().getStoredCredentialsStream().toList();
        List<IdentityProviderModel> providers = session.users()
                .getFederatedIdentitiesStream(context.getRealm(), user)
                .map(link -> session.identityProviders().getByAlias(link.getIdentityProvider()))
                .filter(Objects::nonNull)
                .toList();
        var target = new Target(
                credentials.stream()
                        .filter(each -> each.getId().equals(name))
                        .findFirst()
                        .orElse(null),
                providers.stream()
                        .filter(each -> each.getAlias().equals(name))
                        .findFirst()
                        .orElse(null));
        if (target.credential() == null && target.provider() == null) {
            context.success();
            return;
        }
        List<String> typesLeft = credentials.stream()
                .filter(each -> each != target.credential())
                .map(CredentialModel::getType)
                .toList();
        boolean signInMethodLeft = typesLeft.stream().anyMatch(SIGN_IN_CREDENTIALS::contains)
                || providers.stream()
                        .anyMatch(each -> each != target.provider()
                                && each.isEnabled()
                                && !Boolean.TRUE.equals(each.isLinkOnly()));
        if (!signInMethodLeft) {
            context.challenge(LoginRequest.of(context).refuse(user, "lastWayIn"));
        } else if (Staff.includes(context.getRealm(), user)
                && !typesLeft.contains(AuthMethods.OTP)
                && !typesLeft.contains(AuthMethods.SECURITY_KEY)) {
            context.challenge(LoginRequest.of(context).refuse(user, "staffNeedFactor"));
        } else {
            proceed.accept(target);
        }
    }
}
