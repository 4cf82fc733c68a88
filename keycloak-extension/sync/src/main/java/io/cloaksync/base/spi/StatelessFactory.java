package io.cloaksync.base.spi;

import org.keycloak.Config;
import org.keycloak.models.KeycloakSessionFactory;

/** For a provider factory with nothing to set up or release. A class, since it must settle two interfaces' close. */
public abstract class StatelessFactory {
    public void init(Config.Scope config) {}

    public void postInit(KeycloakSessionFactory factory) {}

    public void close() {}
}
