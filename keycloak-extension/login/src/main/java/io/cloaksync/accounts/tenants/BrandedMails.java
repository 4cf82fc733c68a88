package io.cloaksync.accounts.tenants;

import io.cloaksync.accounts.login.Notes;
import io.cloaksync.accounts.start.LoginCheck;
import java.util.List;
import java.util.Map;
import org.keycloak.email.EmailException;
import org.keycloak.email.EmailTemplateProvider;
import org.keycloak.email.freemarker.FreeMarkerEmailTemplateProvider;
import org.keycloak.email.freemarker.FreeMarkerEmailTemplateProviderFactory;
import org.keycloak.models.KeycloakSession;

/** Gives each of Keycloak's mails the operator's brand. Any other theme than ours does not look at it. */
public final class BrandedMails extends FreeMarkerEmailTemplateProviderFactory {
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
                return Notes.brand(realm).getOrDefault("name", super.getRealmName());
            }

            @Override
            protected EmailTemplate processTemplate(
                    String subjectKey, List<Object> subjectValues, String template, Map<String, Object> values)
                    throws EmailException {
                values.put("brand", Notes.brand(realm));
                return super.processTemplate(subjectKey, subjectValues, template, values);
            }
        };
    }
}
