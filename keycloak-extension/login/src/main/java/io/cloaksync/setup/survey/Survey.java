package io.cloaksync.setup.survey;

import io.cloaksync.accounts.factors.Factors;
import io.cloaksync.accounts.proof.Methods;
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

/** How a realm's people sign in, for the plans of `cloaksync realm`. The admin API would take a call for each user. */
@Produces(MediaType.APPLICATION_JSON)
public final class Survey {
    private static final int NAMED = 5;
    private static final String PEOPLE =
            " from UserEntity u where u.realmId = :realm and u.serviceAccountClientLink is null";

    /** How many they are, and the first few usernames. */
    public record People(long count, List<String> usernames) {}

    public record Overview(
            boolean people, boolean unverifiedEmails, boolean usernames, List<String> uncheckedFactors) {}

    private final KeycloakSession session;
    private final RealmModel realm;
    private final EntityManager database;

    Survey(KeycloakSession session, RealmModel realm) {
        this.session = session;
        this.realm = realm;
        this.database = session.getProvider(JpaConnectionProvider.class).getEntityManager();
    }

    @GET
    public Overview overview() {
        return new Overview(
                anybody(""),
                anybody(" and u.email is not null and u.emailVerified = false"),
                anybody(" and (u.email is null or u.email <> u.username)"),
                uncheckedFactors());
    }

    /** Those who have got a credential of this type since that time, and have none of the other types. */
    @GET
    @Path("holders")
    public People holders(
            @QueryParam("type") String type,
            @QueryParam("since") long since,
            @QueryParam("without") List<String> without) {
        return people("""
                 and exists (select 1 from CredentialEntity c
                    where c.user = u and c.type = :type and coalesce(c.createdDate, 0) >= :since)
                 and not exists (select 1 from CredentialEntity c where c.user = u and c.type in :without)
                """, Map.of("type", type, "since", since, "without", without));
    }

    /** Those whose only way in is through these providers. */
    @GET
    @Path("dependents")
    public People dependents(@QueryParam("provider") List<String> providers) {
        return people("""
                 and u.federationLink is null
                 and exists (select 1 from FederatedIdentityEntity f where f.user = u and f.identityProvider in :providers)
                 and not exists (select 1 from CredentialEntity c where c.user = u and c.type = 'password')
                 and not exists (select 1 from FederatedIdentityEntity f, IdentityProviderEntity p
                    where f.user = u and f.identityProvider not in :providers
                        and p.realmId = :realm and p.alias = f.identityProvider and p.enabled = true)
                """, Map.of("providers", providers));
    }

    private List<String> uncheckedFactors() {
        String oneHolderOfEach =
                "select c.type, min(c.user.id) from CredentialEntity c where c.user.realmId = :realm group by c.type";
        return query(oneHolderOfEach, Object[].class, Map.of()).getResultList().stream()
                .filter(row -> row[0] != null && !Methods.SECOND_FACTORS.contains(row[0]))
                .filter(row ->
                        Factors.isFactor(session, session.users().getUserById(realm, (String) row[1]), (String) row[0]))
                .map(row -> (String) row[0])
                .toList();
    }

    private boolean anybody(String condition) {
        return !query("select u.id" + PEOPLE + condition, String.class, Map.of())
                .setMaxResults(1)
                .getResultList()
                .isEmpty();
    }

    private People people(String condition, Map<String, ?> values) {
        String enabled = PEOPLE + " and u.enabled = true " + condition;
        return new People(
                query("select count(u)" + enabled, Long.class, values).getSingleResult(),
                query("select u.username" + enabled + " order by u.username", String.class, values)
                        .setMaxResults(NAMED)
                        .getResultList());
    }

    private <T> TypedQuery<T> query(String text, Class<T> type, Map<String, ?> values) {
        TypedQuery<T> query = database.createQuery(text, type).setParameter("realm", realm.getId());
        values.forEach(query::setParameter);
        return query;
    }
}
