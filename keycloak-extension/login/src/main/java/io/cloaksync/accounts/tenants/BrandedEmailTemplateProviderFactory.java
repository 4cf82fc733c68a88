package io.cloaksync.accounts.tenants;

import io.cloaksync.accounts.login.RealmSetup;
import io.cloaksync.accounts.start.LoginCheck;
import java.util.List;
import java.util.Map;
import org.keycloak.email.EmailException;
import org.keycloak.email.EmailTemplateProvider;
import org.keycloak.email.freemarker.FreeMarkerEmailTemplateProvider;
import org.keycloak.email.freemarker.FreeMarkerEmailTemplateProviderFactory;
import org.keycloak.models.KeycloakSession;

/**
 * Passes the brand from cloaksync.yaml (name, colour and logo) to every email template. Themes other than ours ignore
 * the `brand` value.
 */
public final class BrandedEmailTemplateProviderFactory extends FreeMarkerEmailTemplateProviderFactory {
    @Override
    public int order() {
        return 1;
    }

    @Override
    public EmailTemplateProvider create(KeycloakSession keycloak) {
        if (!LoginCheck.LOGIN.passed()) return super.create(keycloak);
        return new FreeMarkerEmailTemplateProvider(keycloak) {
            @Override
            protected String getRealmName() {
                return RealmSetup.brand(realm).getOrDefault("name", super.getRealmName());
            }

            @Override
            protected EmailTemplate processTemplate(
                    String subjectKey, List<Object> subjectValues, String template, Map<String, Object> values)
                    throws EmailException {
                values.put("brand", RealmSetup.brand(realm));
                return super.processTemplate(subjectKey, subjectValues, template, values);
            }
        };
    }
}
