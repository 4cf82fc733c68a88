package io.cloaksync.mirror.events;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertNull;

import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class SecretsTest {
    @ParameterizedTest
    @ValueSource(
            strings = {
                "secret",
                "clientSecret",
                "client.secret.rotated",
                "secretData",
                "password",
                "bindCredential",
                "credentials",
                "privateKey",
                "saml.signing.private.key",
                "registrationAccessToken",
                "api_key"
            })
    void removesASecretAtAnyDepth(String name) {
        assertEquals(
                "{\"a\":[{\"kept\":1}]}",
                Secrets.stripRepresentation("{\"a\":[{\"" + name + "\":[\"marker\"],\"kept\":1}]}"));
    }

    @Test
    void keepsSettingsThatOnlyMentionSecrets() {
        String json = "{\"tokenUrl\":\"u\",\"passwordPolicy\":\"p\",\"storeToken\":true,\"accessTokenLifespan\":9}";
        assertEquals(json, Secrets.stripRepresentation(json));
    }

    @Test
    void dropsWhatItCannotCheck() {
        assertNull(Secrets.stripRepresentation("password=marker"));
        assertNull(Secrets.stripRepresentation("\"" + "x".repeat(200_000) + "\""));
    }

    @Test
    void keepsTheIdOfATokenAndNeverATokenItself() {
        assertEquals(Map.of("token_id", "1"), Secrets.stripDetails(Map.of("token_id", "1", "id_token", "marker")));
    }
}
