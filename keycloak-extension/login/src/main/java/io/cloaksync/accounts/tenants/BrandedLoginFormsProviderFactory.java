package io.cloaksync.accounts.tenants;

import io.cloaksync.accounts.factors.ShownRecoveryCodes;
import io.cloaksync.accounts.login.RealmSetup;
import io.cloaksync.accounts.start.LoginCheck;
import jakarta.ws.rs.core.Response;
import java.io.IOException;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import org.keycloak.forms.login.LoginFormsProvider;
import org.keycloak.forms.login.freemarker.FreeMarkerLoginFormsProvider;
import org.keycloak.forms.login.freemarker.FreeMarkerLoginFormsProviderFactory;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.UserModel;
import org.keycloak.theme.Theme;

/**
 * Adds the brand from cloaksync.yaml, the requested tenant's branding and the realm's custom texts to every login page.
 * It also keeps newly generated recovery codes the same when their page is reloaded.
 */
public final class BrandedLoginFormsProviderFactory extends FreeMarkerLoginFormsProviderFactory {
    @Override
    public int order() {
        return 1;
    }

    @Override
    public LoginFormsProvider create(KeycloakSession keycloak) {
        if (!LoginCheck.LOGIN.passed()) return super.create(keycloak);
        return new FreeMarkerLoginFormsProvider(keycloak) {
            private Optional<ShownRecoveryCodes> shownBefore = Optional.empty();

            private String form;

            @Override
            public Response createForm(String name) {
                form = name;
                return super.createForm(name);
            }

            /**
             * Falls back to another theme if the selected one lacks the template. A client's own theme lacks our pages,
             * and our theme lacks the pages of the realm's custom authenticators.
             */
            @Override
            protected Theme getTheme() throws IOException {
                Theme chosen = super.getTheme();
                if (form == null || chosen.getTemplate(form) != null) return chosen;
                for (String name : List.of(
                        "cloaksync", RealmSetup.read(realm, "formerTheme").orElse("base"))) {
                    Theme other = session.theme().getTheme(name, Theme.Type.LOGIN);
                    if (other != null && other.getTemplate(form) != null) return other;
                }
                return chosen;
            }

            @Override
            public Response createResponse(UserModel.RequiredAction action) {
                if (action == UserModel.RequiredAction.CONFIGURE_RECOVERY_AUTHN_CODES
                        && authenticationSession != null) {
                    shownBefore = ShownRecoveryCodes.in(authenticationSession);
                }
                return super.createResponse(action);
            }

            @Override
            protected Response processTemplate(Theme theme, String template, Locale locale) {
                if ("cloaksync".equals(theme.getName())) {
                    if (realm != null) attributes.put("catalogues", PageCatalogues.asJson(realm, locale));
                    shownBefore.ifPresent(codes -> codes.restore(authenticationSession, attributes));
                }
                if (realm != null) attributes.put("brand", RealmSetup.brand(realm));
                if (authenticationSession != null) {
                    ShownProviders.of(session, authenticationSession)
                            .ifPresent(aliases -> attributes.put("shownProviders", aliases));
                    Tenant.requestedIn(session, authenticationSession)
                            .filter(Tenant::isActive)
                            .ifPresent(tenant -> attributes.put("tenant", tenant.branding()));
                }
                return super.processTemplate(theme, template, locale);
            }
        };
    }
}
