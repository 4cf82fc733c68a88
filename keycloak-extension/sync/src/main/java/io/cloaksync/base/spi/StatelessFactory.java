package io.cloaksync.base.spi;

import org.keycloak.Config;
import org.keycloak.models.KeycloakSessionFactory;

/**
 * The base class for provider factories that have nothing to set up or release. It is not an interface because some
 * subclasses implement both Provider and ProviderFactory, and a default close() would clash with the close() that those
 * declare.
 */
public abstract class StatelessFactory {
    public void init(Config.Scope config) {}

    public void postInit(KeycloakSessionFactory factory) {}

    public void close() {}
}
