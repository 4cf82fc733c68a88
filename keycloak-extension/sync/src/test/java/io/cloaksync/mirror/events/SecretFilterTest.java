package io.cloaksync.mirror.events;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertNull;

import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class SecretFilterTest {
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
                SecretFilter.stripRepresentation("{\"a\":[{\"" + name + "\":[\"marker\"],\"kept\":1}]}"));
    }

    @Test
    void keepsSettingsThatOnlyMentionSecrets() {
        String json = "{\"tokenUrl\":\"u\",\"passwordPolicy\":\"p\",\"storeToken\":true,\"accessTokenLifespan\":9}";
        assertEquals(json, SecretFilter.stripRepresentation(json));
    }

    @Test
    void dropsRepresentationsThatAreNotJsonOrTooLarge() {
        assertNull(SecretFilter.stripRepresentation("password=marker"));
        assertNull(SecretFilter.stripRepresentation("\"" + "x".repeat(200_000) + "\""));
    }

    @Test
    void keepsATokenIdButRemovesTheToken() {
        assertEquals(Map.of("token_id", "1"), SecretFilter.stripDetails(Map.of("token_id", "1", "id_token", "marker")));
    }
}
