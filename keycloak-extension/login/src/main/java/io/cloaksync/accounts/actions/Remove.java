package io.cloaksync.accounts.actions;

import io.cloaksync.accounts.factors.Factors;
import io.cloaksync.accounts.login.Staff;
import io.cloaksync.accounts.login.Visit;
import io.cloaksync.accounts.proof.Methods;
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

/** Removes the credential or the provider link that the action's parameter names, but never the last way in. */
public final class Remove extends Action {
    private static final Set<String> WAYS_IN = Set.of(Methods.PASSWORD, Methods.PASSKEY);

    /** A credential or a link: one of the two is null. */
    private record Target(CredentialModel credential, IdentityProviderModel provider) {}

    public Remove() {
        super("cloaksync-remove");
    }

    @Override
    public InitiatedActionSupport initiatedActionSupport() {
        return InitiatedActionSupport.SUPPORTED;
    }

    @Override
    public void requiredActionChallenge(RequiredActionContext context) {
        whenAllowed(context, target -> {
            Map<String, String> what = target.provider() == null
                    ? Map.of("credentialType", target.credential().getType())
                    : Map.of(
                            "provider",
                            KeycloakModelUtils.getIdentityProviderDisplayName(context.getSession(), target.provider()));
            context.challenge(Visit.of(context).page("remove", what, Optional.empty()));
        });
    }

    @Override
    public void processAction(RequiredActionContext context) {
        whenAllowed(context, target -> {
            UserModel user = context.getUser();
            if (target.provider() == null) {
                user.credentialManager()
                        .removeStoredCredentialById(target.credential().getId());
                // Alone, they would be asked for at every sign-in.
                if (Methods.SECOND_FACTORS.contains(target.credential().getType())
                        && Factors.of(context.getSession(), user).types().equals(Set.of(Methods.RECOVERY_CODE))) {
                    user.credentialManager()
                            .getStoredCredentialsByTypeStream(Methods.RECOVERY_CODE)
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
        boolean wayLeft = typesLeft.stream().anyMatch(WAYS_IN::contains)
                || providers.stream()
                        .anyMatch(each -> each != target.provider()
                                && each.isEnabled()
                                && !Boolean.TRUE.equals(each.isLinkOnly()));
        if (!wayLeft) {
            context.challenge(Visit.of(context).refuse(user, "lastWayIn"));
        } else if (Staff.includes(context.getRealm(), user)
                && !typesLeft.contains(Methods.APP)
                && !typesLeft.contains(Methods.SECURITY_KEY)) {
            context.challenge(Visit.of(context).refuse(user, "staffNeedFactor"));
        } else {
            proceed.accept(target);
        }
    }
}
