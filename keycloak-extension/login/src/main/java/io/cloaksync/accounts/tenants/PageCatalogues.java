package io.cloaksync.accounts.tenants;

import java.util.HashMap;
import java.util.Locale;
import java.util.Map;
import org.keycloak.models.RealmModel;
import org.keycloak.util.JsonSerialization;

/**
 * The realm's localization texts for our pages. Keycloakify hands a page only the messages that its data names, and
 * Keycloak's own merge would put a changed English text over the Spanish one that the page has built in.
 */
final class PageCatalogues {
    private static final String PREFIX = "cloaksync.";

    private PageCatalogues() {}

    /** By language tag and message id, for English and for each variety of the reader's language. */
    static String asJson(RealmModel realm, Locale reader) {
        Map<String, Map<String, String>> catalogues = new HashMap<>();
        realm.getRealmLocalizationTexts().forEach((tag, texts) -> {
            if (!tag.equals("en") && !Locale.forLanguageTag(tag).getLanguage().equals(reader.getLanguage())) return;
            texts.forEach((key, text) -> {
                if (!key.startsWith(PREFIX + "page.")) return;
                catalogues.computeIfAbsent(tag, any -> new HashMap<>()).put(key.substring(PREFIX.length()), text);
            });
        });
        return JsonSerialization.valueAsString(catalogues);
    }
}
