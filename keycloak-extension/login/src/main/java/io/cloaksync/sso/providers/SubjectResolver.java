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

/**
 * Chooses the most stable subject (external user id) for a user of a tenant's identity provider. It also finds an
 * existing federated identity that was stored under a different form of the subject, such as an email address in
 * another letter case.
 */
record SubjectResolver(KeycloakSession session, BrokeredIdentityContext identity, ProviderClaims claims) {
    private static final String OBJECT_ID = "http://schemas.microsoft.com/identity/claims/objectidentifier";

    /**
     * Sets the subject on the identity, and returns the linked user or null. If the link has an older form of the
     * subject, that form is set as the legacy id, and Keycloak then migrates the link.
     */
    UserModel resolve() {
        String assertedSubject = identity.getId();
        boolean isEmail = claims.first("NameID").isPresent() && Accounts.isEmail(assertedSubject);
        identity.setId(objectId().orElse(isEmail ? Accounts.normalizeEmail(assertedSubject) : assertedSubject));
        UserModel linked = linkedUser(identity.getId());
        if (linked != null) return linked;

        Stream<String> inAnotherCase = Stream.of(identity.getEmail(), assertedSubject)
                .filter(email -> isEmail && email != null)
                .map(email -> Accounts.findByEmail(session, Accounts.normalizeEmail(email)))
                .filter(Objects::nonNull)
                .map(user -> session.users().getFederatedIdentity(realm(), user, alias()))
                .filter(link -> link != null && assertedSubject.equalsIgnoreCase(link.getUserId()))
                .map(FederatedIdentityModel::getUserId);
        Optional<String> legacySubject = Stream.concat(Stream.of(assertedSubject), inAnotherCase)
                .filter(subject -> linkedUser(subject) != null)
                .findFirst();
        legacySubject.ifPresent(identity::setLegacyId);
        return legacySubject.map(this::linkedUser).orElse(null);
    }

    /**
     * Returns Entra ID's object id for the user. An OIDC token counts as Entra ID's only if its issuer URL contains the
     * `tid` claim, because at other providers `oid` may be the id of the whole organization.
     */
    private Optional<String> objectId() {
        String issuer = identity.getIdpConfig().getConfig().getOrDefault("issuer", "");
        return claims.first("NameID").isPresent()
                ? claims.first(OBJECT_ID)
                : claims.first("tid")
                        .filter(directory -> List.of(issuer.split("/")).contains(directory))
                        .flatMap(directory -> claims.first("oid"));
    }

    private UserModel linkedUser(String subject) {
        return session.users().getUserByFederatedIdentity(realm(), new FederatedIdentityModel(alias(), subject, null));
    }

    private String alias() {
        return identity.getIdpConfig().getAlias();
    }

    private RealmModel realm() {
        return session.getContext().getRealm();
    }
}
