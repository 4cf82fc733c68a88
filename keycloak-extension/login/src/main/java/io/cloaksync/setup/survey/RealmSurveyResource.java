package io.cloaksync.setup.survey;

import io.cloaksync.accounts.factors.UserFactors;
import io.cloaksync.accounts.proof.AuthMethods;
import jakarta.persistence.EntityManager;
import jakarta.persistence.TypedQuery;
import jakarta.ws.rs.GET;
import jakarta.ws.rs.Path;
import jakarta.ws.rs.Produces;
import jakarta.ws.rs.QueryParam;
import jakarta.ws.rs.core.MediaType;
import java.util.List;
import java.util.Map;
import org.keycloak.connections.jpa.JpaConnectionProvider;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.RealmModel;

/**
 * Reports how a realm's users sign in, so that `cloaksync realm` can plan its changes. With the admin API, this would
 * take one request per user.
 */
@Produces(MediaType.APPLICATION_JSON)
public final class RealmSurveyResource {
    private static final int MAX_USERNAMES = 5;
    private static final String FROM_USERS =
            " from UserEntity u where u.realmId = :realm and u.serviceAccountClientLink is null";

    /** The number of matching users, and the first few of their usernames. */
    public record MatchingUsers(long count, List<String> usernames) {}

    public record Overview(
            boolean people, boolean unverifiedEmails, boolean usernames, List<String> uncheckedFactors) {}

    private final KeycloakSession session;
    private final RealmModel realm;
    private final EntityManager database;

    RealmSurveyResource(KeycloakSession session, RealmModel realm) {
        this.session = session;
        this.realm = realm;
        this.database = session.getProvider(JpaConnectionProvider.class).getEntityManager();
    }

    @GET
    public Overview overview() {
        return new Overview(
                anyUserMatches(""),
                anyUserMatches(" and u.email is not null and u.emailVerified = false"),
                anyUserMatches(" and (u.email is null or u.email <> u.username)"),
                uncheckedFactors());
    }

    /**
     * Finds the users who have added a credential of {@code type} at or after the time {@code since}, and have none of
     * the types in {@code without}.
     */
    @GET
    @Path("holders")
    public MatchingUsers usersWithCredential(
            @QueryParam("type") String type,
            @QueryParam("since") long since,
            @QueryParam("without") List<String> without) {
        return findUsers("""
                 and exists (select 1 from CredentialEntity c
                    where c.user = u and c.type = :type and coalesce(c.createdDate, 0) >= :since)
                 and not exists (select 1 from CredentialEntity c where c.user = u and c.type in :without)
                """, Map.of("type", type, "since", since, "without", without));
    }

    /** Finds the users who can sign in only through these identity providers. */
    @GET
    @Path("dependents")
    public MatchingUsers usersDependingOn(@QueryParam("provider") List<String> providers) {
        return findUsers("""
                 and u.federationLink is null
                 and exists (select 1 from FederatedIdentityEntity f where f.user = u and f.identityProvider in :providers)
                 and not exists (select 1 from CredentialEntity c where c.user = u and c.type = 'password')
                 and not exists (select 1 from FederatedIdentityEntity f, IdentityProviderEntity p
                    where f.user = u and f.identityProvider not in :providers
                        and p.realmId = :realm and p.alias = f.identityProvider and p.enabled = true)
                """, Map.of("providers", providers));
    }

    private List<String> uncheckedFactors() {
        String oneUserPerType =
                "select c.type, min(c.user.id) from CredentialEntity c where c.user.realmId = :realm group by c.type";
        return query(oneUserPerType, Object[].class, Map.of()).getResultList().stream()
                .filter(row -> row[0] != null && !AuthMethods.SECOND_FACTORS.contains(row[0]))
                .filter(row -> UserFactors.isFactor(
                        session, session.users().getUserById(realm, (String) row[1]), (String) row[0]))
                .map(row -> (String) row[0])
                .toList();
    }

    private boolean anyUserMatches(String condition) {
        return !query("select u.id" + FROM_USERS + condition, String.class, Map.of())
                .setMaxResults(1)
                .getResultList()
                .isEmpty();
    }

    private MatchingUsers findUsers(String condition, Map<String, ?> values) {
        String enabled = FROM_USERS + " and u.enabled = true " + condition;
        return new MatchingUsers(
                query("select count(u)" + enabled, Long.class, values).getSingleResult(),
                query("select u.username" + enabled + " order by u.username", String.class, values)
                        .setMaxResults(MAX_USERNAMES)
                        .getResultList());
    }

    private <T> TypedQuery<T> query(String text, Class<T> type, Map<String, ?> values) {
        TypedQuery<T> query = database.createQuery(text, type).setParameter("realm", realm.getId());
        values.forEach(query::setParameter);
        return query;
    }
}
