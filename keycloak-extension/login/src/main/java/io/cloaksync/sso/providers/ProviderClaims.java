package io.cloaksync.sso.providers;

import com.fasterxml.jackson.databind.JsonNode;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import java.util.regex.Pattern;
import org.keycloak.broker.oidc.OIDCIdentityProvider;
import org.keycloak.broker.provider.BrokeredIdentityContext;
import org.keycloak.broker.saml.SAMLEndpoint;
import org.keycloak.dom.saml.v2.assertion.AssertionType;
import org.keycloak.representations.JsonWebToken;
import org.keycloak.util.JsonSerialization;

/**
 * The OIDC claims or SAML attributes that an identity provider has asserted, by name. As in Keycloak, a userinfo claim
 * overrides the same claim in the ID token.
 */
record ProviderClaims(Map<String, List<String>> values) {
    private static final int MAX_TRIMMED_LENGTH = 1800;
    private static final Pattern PROTOCOL_CLAIMS =
            Pattern.compile("nonce|sid|session_state|auth_time|exp|iat|nbf|.*_hash|.*(token|secret).*");

    static ProviderClaims of(BrokeredIdentityContext identity) {
        var claims = new ProviderClaims(new LinkedHashMap<>());
        Map<String, Object> data = identity.getContextData();
        if (data.get(OIDCIdentityProvider.VALIDATED_ID_TOKEN) instanceof JsonWebToken token) {
            claims.add(JsonSerialization.mapper.<JsonNode>valueToTree(token.getOtherClaims()));
        }
        if (data.get(OIDCIdentityProvider.USER_INFO) instanceof JsonNode userInfo) claims.add(userInfo);
        if (data.get(SAMLEndpoint.SAML_ASSERTION) instanceof AssertionType assertion) {
            claims.values.put("NameID", List.of(identity.getId()));
            assertion.getAttributeStatements().stream()
                    .flatMap(statement -> statement.getAttributes().stream())
                    .map(choice -> choice.getAttribute())
                    .filter(Objects::nonNull)
                    .forEach(attribute -> attribute.getAttributeValue().stream()
                            .filter(Objects::nonNull)
                            .forEach(value -> claims.values
                                    .computeIfAbsent(attribute.getName(), name -> new ArrayList<>())
                                    .add(value.toString())));
        }
        return claims;
    }

    private void add(JsonNode object) {
        for (var claim : object.properties()) {
            var texts = new ArrayList<String>();
            for (JsonNode item : claim.getValue().isArray() ? claim.getValue() : List.of(claim.getValue())) {
                if (item.isValueNode() && !item.isNull()) texts.add(item.asText());
            }
            if (!texts.isEmpty()) values.put(claim.getKey(), texts);
            if (claim.getKey().equals("_claim_names") && claim.getValue().has("groups"))
                values.put("hasgroups", List.of("true"));
        }
    }

    List<String> all(String name) {
        return values.getOrDefault(name, List.of());
    }

    Optional<String> first(String name) {
        return all(name).stream().filter(value -> !value.isBlank()).findFirst();
    }

    /**
     * Whether Entra ID has left out the groups. For a user with over 200 groups (150 in SAML), it sends a link instead.
     */
    boolean hasGroupOverage() {
        return all("hasgroups").contains("true")
                || values.containsKey("http://schemas.microsoft.com/claims/groups.link");
    }

    /**
     * Returns the claims as JSON that is short enough for an event detail. Protocol claims and secrets are left out.
     */
    String toTrimmedJson() {
        var kept = new LinkedHashMap<String, List<String>>();
        values.forEach((name, texts) -> {
            if (PROTOCOL_CLAIMS.matcher(name).matches()) return;
            kept.put(
                    name,
                    texts.stream()
                            .limit(10)
                            .map(text -> text.substring(0, Math.min(text.length(), 120)))
                            .toList());
            if (JsonSerialization.valueAsString(kept).length() > MAX_TRIMMED_LENGTH) kept.remove(name);
        });
        return JsonSerialization.valueAsString(kept);
    }
}
