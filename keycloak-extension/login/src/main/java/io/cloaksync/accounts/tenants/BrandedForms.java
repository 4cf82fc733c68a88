package io.cloaksync.tenants;

import jakarta.ws.rs.core.Response;
import java.util.Locale;
import org.keycloak.forms.login.LoginFormsProvider;
import org.keycloak.forms.login.freemarker.FreeMarkerLoginFormsProvider;
import org.keycloak.forms.login.freemarker.FreeMarkerLoginFormsProviderFactory;
import org.keycloak.models.KeycloakSession;
import org.keycloak.theme.Theme;

/** Gives every login page the branding of the tenant that the sign-in is for. */
public final class BrandedForms extends FreeMarkerLoginFormsProviderFactory {
    @Override
    public int order() {
        return 1;
    }

    @Override
    public LoginFormsProvider create(KeycloakSession keycloak) {
        return new FreeMarkerLoginFormsProvider(keycloak) {
            @Override
            protected Response processTemplate(Theme theme, String template, Locale locale) {
                if (authenticationSession != null) {
                    Tenant.askedFor(session, authenticationSession)
                            .filter(Tenant::isActive)
                            .ifPresent(tenant -> attributes.put("tenant", tenant.branding()));
                }
                return super.processTemplate(theme, template, locale);
            }
        };
    }
}
