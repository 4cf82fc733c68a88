package io.cloaksync.mirror.outbox;

import com.fasterxml.jackson.annotation.JsonInclude;
import com.fasterxml.jackson.annotation.JsonInclude.Include;
import com.fasterxml.jackson.core.JsonProcessingException;
import com.fasterxml.jackson.core.json.JsonWriteFeature;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.json.JsonMapper;
import java.io.UncheckedIOException;

/**
 * Serialises message bodies. This code is not in the OutboxMessage entity because Hibernate loads that class before the
 * jar has checked that it can work in this Keycloak, so the entity must not use anything that another Keycloak version
 * may lack.
 */
final class MessageJson {
    // Non-ASCII characters are escaped, so that a name with an emoji can be stored whatever character set Keycloak's
    // database uses.
    private static final ObjectMapper JSON = JsonMapper.builder()
            .enable(JsonWriteFeature.ESCAPE_NON_ASCII)
            .defaultPropertyInclusion(JsonInclude.Value.construct(Include.NON_NULL, Include.NON_NULL))
            .build();

    private MessageJson() {}

    static String of(Object body) {
        try {
            return JSON.writeValueAsString(body);
        } catch (JsonProcessingException e) {
            throw new UncheckedIOException(e);
        }
    }
}
