package io.cloaksync.accounts.login;

import io.cloaksync.accounts.start.LoginCheck;
import io.cloaksync.base.spi.StatelessFactory;
import java.util.List;
import org.keycloak.authentication.Authenticator;
import org.keycloak.authentication.AuthenticatorFactory;
import org.keycloak.models.AuthenticationExecutionModel;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.RealmModel;
import org.keycloak.models.UserModel;
import org.keycloak.models.credential.PasswordCredentialModel;
import org.keycloak.provider.ProviderConfigProperty;

/** The base class for authenticators that have no state, so that one instance is both provider and factory. */
abstract class StatelessAuthenticator extends StatelessFactory implements Authenticator, AuthenticatorFactory {
    private final String id;
    private final String help;

    StatelessAuthenticator(String id, String help) {
        this.id = id;
        this.help = help;
    }

    @Override
    public String getId() {
        return id;
    }

    @Override
    public String getDisplayType() {
        return id;
    }

    @Override
    public String getHelpText() {
        return help;
    }

    /** Keycloak's brute-force protection counts failures only in a few categories, and "password" is one of them. */
    @Override
    public String getReferenceCategory() {
        return PasswordCredentialModel.TYPE;
    }

    @Override
    public Authenticator create(KeycloakSession session) {
        LoginCheck.LOGIN.require();
        return this;
    }

    @Override
    public AuthenticationExecutionModel.Requirement[] getRequirementChoices() {
        return REQUIREMENT_CHOICES;
    }

    @Override
    public boolean isConfigurable() {
        return false;
    }

    @Override
    public boolean isUserSetupAllowed() {
        return false;
    }

    @Override
    public List<ProviderConfigProperty> getConfigProperties() {
        return List.of();
    }

    @Override
    public boolean requiresUser() {
        return false;
    }

    @Override
    public boolean configuredFor(KeycloakSession session, RealmModel realm, UserModel user) {
        return true;
    }

    @Override
    public void setRequiredActions(KeycloakSession session, RealmModel realm, UserModel user) {}
}
