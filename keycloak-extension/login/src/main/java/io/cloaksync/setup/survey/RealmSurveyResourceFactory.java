package io.cloaksync.setup.survey;

import io.cloaksync.base.spi.StatelessFactory;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.RealmModel;
import org.keycloak.services.resources.admin.AdminEventBuilder;
import org.keycloak.services.resources.admin.ext.AdminRealmResourceProvider;
import org.keycloak.services.resources.admin.ext.AdminRealmResourceProviderFactory;
import org.keycloak.services.resources.admin.fgap.AdminPermissionEvaluator;

/**
 * Mounts {@link RealmSurveyResource}, which reports how users sign in, under the realm's admin API. The caller needs
 * permission to view users.
 */
public final class RealmSurveyResourceFactory extends StatelessFactory
        implements AdminRealmResourceProviderFactory, AdminRealmResourceProvider {
    @Override
    public String getId() {
        return "cloaksync-survey";
    }

    @Override
    public AdminRealmResourceProvider create(KeycloakSession session) {
        return this;
    }

    @Override
    public Object getResource(
            KeycloakSession session, RealmModel realm, AdminPermissionEvaluator caller, AdminEventBuilder events) {
        caller.users().requireView();
        return new RealmSurveyResource(session, realm);
    }
}
