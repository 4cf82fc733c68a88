package io.cloaksync.accounts.tenants;

import java.util.HashMap;
import java.util.Locale;
import java.util.Map;
import org.keycloak.models.RealmModel;
import org.keycloak.util.JsonSerialization;

/**
 * Passes the realm's localization overrides to our login pages. Keycloak's usual mechanism does not work here:
 * Keycloakify gives a page only the messages that the page's data refers to, and Keycloak falls back to the realm's
 * English overrides, which would replace the page's built-in texts in other languages.
 */
final class PageCatalogues {
    private static final String PREFIX = "cloaksync.";

    private PageCatalogues() {}

    /**
     * Returns the texts by language tag and message id, for English and all regional variants of the user's language.
     */
    static String asJson(RealmModel realm, Locale userLocale) {
        Map<String, Map<String, String>> catalogues = new HashMap<>();
        realm.getRealmLocalizationTexts().forEach((tag, texts) -> {
            if (!tag.equals("en") && !Locale.forLanguageTag(tag).getLanguage().equals(userLocale.getLanguage())) return;
            texts.forEach((key, text) -> {
                if (!key.startsWith(PREFIX + "page.")) return;
                catalogues.computeIfAbsent(tag, any -> new HashMap<>()).put(key.substring(PREFIX.length()), text);
            });
        });
        return JsonSerialization.valueAsString(catalogues);
    }
}
