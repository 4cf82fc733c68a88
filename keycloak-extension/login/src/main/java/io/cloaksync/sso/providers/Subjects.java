package io.cloaksync.sso.providers;

import io.cloaksync.accounts.login.Accounts;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.stream.Stream;
import org.keycloak.broker.provider.BrokeredIdentityContext;
import org.keycloak.models.FederatedIdentityModel;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.RealmModel;
import org.keycloak.models.UserModel;

/** Gives a person at a tenant's provider the subject that changes least, and finds a link that still has an earlier one. */
record Subjects(KeycloakSession session, BrokeredIdentityContext identity, Claims claims) {
    private static final String OBJECT_ID = "http://schemas.microsoft.com/identity/claims/objectidentifier";

    /** Returns the linked account, or null. Keycloak converts a link that it finds by the legacy id. */
    UserModel settle() {
        String sent = identity.getId();
        boolean isEmail = claims.first("NameID").isPresent() && Accounts.isEmail(sent);
        identity.setId(objectId().orElse(isEmail ? Accounts.normalize(sent) : sent));
        UserModel linked = holderOf(identity.getId());
        if (linked != null) return linked;

        Stream<String> inAnotherCase = Stream.of(identity.getEmail(), sent)
                .filter(email -> isEmail && email != null)
                .map(email -> Accounts.withEmail(session, Accounts.normalize(email)))
                .filter(Objects::nonNull)
                .map(user -> session.users().getFederatedIdentity(realm(), user, alias()))
                .filter(link -> link != null && sent.equalsIgnoreCase(link.getUserId()))
                .map(FederatedIdentityModel::getUserId);
        Optional<String> earlier = Stream.concat(Stream.of(sent), inAnotherCase)
                .filter(subject -> holderOf(subject) != null)
                .findFirst();
        earlier.ifPresent(identity::setLegacyId);
        return earlier.map(this::holderOf).orElse(null);
    }

    /** Only Entra ID's, whose issuer names the directory in `tid`. Elsewhere, `oid` may be the whole organization's id. */
    private Optional<String> objectId() {
        String issuer = identity.getIdpConfig().getConfig().getOrDefault("issuer", "");
        return claims.first("NameID").isPresent()
                ? claims.first(OBJECT_ID)
                : claims.first("tid")
                        .filter(directory -> List.of(issuer.split("/")).contains(directory))
                        .flatMap(directory -> claims.first("oid"));
    }

    private UserModel holderOf(String subject) {
        return session.users().getUserByFederatedIdentity(realm(), new FederatedIdentityModel(alias(), subject, null));
    }

    private String alias() {
        return identity.getIdpConfig().getAlias();
    }

    private RealmModel realm() {
        return session.getContext().getRealm();
    }
}
