package io.cloaksync.accounts.emails;

import com.fasterxml.jackson.annotation.JsonIgnore;
import java.net.URI;
import java.util.List;
import java.util.Optional;
import org.keycloak.Token;
import org.keycloak.TokenCategory;
import org.keycloak.common.util.Time;
import org.keycloak.models.FederatedIdentityModel;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.UserModel;
import org.keycloak.services.resources.RealmsResource;

/**
 * What the link in the mail to the old address carries, signed with the realm's own key.
 *
 * @param at when the email was changed, in milliseconds
 * @param links a digest of each link to a provider that the account had then. Keycloak does not record a link's age
 */
public record UndoToken(String purpose, String userId, String email, long at, List<String> links) implements Token {
    private static final String PURPOSE = "cloaksync-undo-email";

    public static UndoToken of(KeycloakSession session, UserModel user) {
        List<String> links = session.users()
                .getFederatedIdentitiesStream(session.getContext().getRealm(), user)
                .map(UndoToken::digestOf)
                .toList();
        return new UndoToken(PURPOSE, user.getId(), user.getEmail(), Time.currentTimeMillis(), links);
    }

    static Optional<UndoToken> read(KeycloakSession session, String text) {
        return Optional.ofNullable(session.tokens().decode(text, UndoToken.class))
                .filter(token -> PURPOSE.equals(token.purpose));
    }

    public URI address(KeycloakSession session) {
        return RealmsResource.realmBaseUrl(session.getContext().getUri())
                .path(UndoEmailChange.PATH)
                .path(session.tokens().encode(this))
                .build(session.getContext().getRealm().getName());
    }

    boolean had(FederatedIdentityModel link) {
        return links.contains(digestOf(link));
    }

    private static String digestOf(FederatedIdentityModel link) {
        return FormerEmails.digestOf(link.getIdentityProvider() + " " + link.getUserId())
                .substring(0, 24);
    }

    @JsonIgnore
    @Override
    public TokenCategory getCategory() {
        return TokenCategory.INTERNAL;
    }
}
