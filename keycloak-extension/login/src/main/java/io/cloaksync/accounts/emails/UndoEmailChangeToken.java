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
 * The token in the link that undoes an email change. It is signed with the realm's key.
 *
 * @param email the address before the change
 * @param at when the email was changed, in milliseconds
 * @param links a digest of each federated identity that the user had at that time. Keycloak does not record when one
 *     was added, so this is how the undo finds those that were added later
 */
public record UndoEmailChangeToken(String purpose, String userId, String email, long at, List<String> links)
        implements Token {
    private static final String PURPOSE = "cloaksync-undo-email";

    public static UndoEmailChangeToken of(KeycloakSession session, UserModel user) {
        List<String> links = session.users()
                .getFederatedIdentitiesStream(session.getContext().getRealm(), user)
                .map(UndoEmailChangeToken::digestOf)
                .toList();
        return new UndoEmailChangeToken(PURPOSE, user.getId(), user.getEmail(), Time.currentTimeMillis(), links);
    }

    static Optional<UndoEmailChangeToken> read(KeycloakSession session, String text) {
        return Optional.ofNullable(session.tokens().decode(text, UndoEmailChangeToken.class))
                .filter(token -> PURPOSE.equals(token.purpose));
    }

    public URI undoUrl(KeycloakSession session) {
        return RealmsResource.realmBaseUrl(session.getContext().getUri())
                .path(UndoEmailChangeResource.PATH)
                .path(session.tokens().encode(this))
                .build(session.getContext().getRealm().getName());
    }

    boolean hadLink(FederatedIdentityModel link) {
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
