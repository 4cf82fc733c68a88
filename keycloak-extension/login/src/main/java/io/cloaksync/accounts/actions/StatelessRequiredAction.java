package io.cloaksync.accounts.actions;

import io.cloaksync.accounts.start.LoginCheck;
import io.cloaksync.base.spi.StatelessFactory;
import org.keycloak.authentication.RequiredActionContext;
import org.keycloak.authentication.RequiredActionFactory;
import org.keycloak.authentication.RequiredActionProvider;
import org.keycloak.models.KeycloakSession;

/** The base class for required actions that have no state, so that one instance is both provider and factory. */
abstract class StatelessRequiredAction extends StatelessFactory
        implements RequiredActionProvider, RequiredActionFactory {
    private final String id;

    StatelessRequiredAction(String id) {
        this.id = id;
    }

    @Override
    public String getId() {
        return id;
    }

    @Override
    public String getDisplayText() {
        return id;
    }

    @Override
    public RequiredActionProvider create(KeycloakSession session) {
        LoginCheck.LOGIN.require();
        return this;
    }

    @Override
    public void evaluateTriggers(RequiredActionContext context) {}
}
