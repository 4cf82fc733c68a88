package io.cloaksync.accounts.changes;

import jakarta.ws.rs.NotFoundException;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.keycloak.connections.jpa.JpaConnectionProvider;
import org.keycloak.events.admin.OperationType;
import org.keycloak.events.admin.ResourceType;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.ModelDuplicateException;
import org.keycloak.models.ModelValidationException;
import org.keycloak.models.OrganizationDomainModel;
import org.keycloak.models.OrganizationModel;
import org.keycloak.models.cache.CacheRealmProvider;
import org.keycloak.models.jpa.entities.OrganizationEntity;
import org.keycloak.models.utils.ModelToRepresentation;
import org.keycloak.organization.OrganizationProvider;

/**
 * Changes only the given fields of an organization. Keycloak's admin API writes all fields at once, and so would
 * overwrite a concurrent change by an admin.
 */
public final class OrganizationUpdater {
    /**
     * The caller chooses the id, so that it can tell an organization that it created from another with the same alias.
     */
    public record Creation(String id, String alias, String name) {}

    /**
     * Null fields, and attributes and domains that are not listed, stay unchanged. An attribute with an empty list is
     * removed, and so is a domain that maps to false.
     */
    public record Change(
            String id, Boolean enabled, Map<String, List<String>> attributes, Map<String, Boolean> domains) {}

    /** A null alias or name stays unchanged. */
    public record Names(String id, String alias, String name) {}

    private static final String PARENT_ATTRIBUTE = "cloaksync.parent";

    private final AdminCaller caller;
    private final OrganizationProvider organizations;
    private final CacheRealmProvider cache;

    public OrganizationUpdater(KeycloakSession session) {
        caller = AdminCaller.of(session);
        caller.permissions().orgs().requireManage();
        organizations = session.getProvider(OrganizationProvider.class);
        if (!organizations.isEnabled()) throw new NotFoundException();
        cache = session.getProvider(CacheRealmProvider.class);
    }

    public void create(Creation creation) {
        // Keycloak caches a new organization before the commit, and would keep it in the cache after a rollback.
        if (cache != null) cache.registerInvalidation(creation.id());
        if (organizations.getById(creation.id()) != null) return;
        try {
            sendAdminEvent(
                    OperationType.CREATE, organizations.create(creation.id(), creation.name(), creation.alias()));
        } catch (ModelDuplicateException | ModelValidationException rejected) {
            throw caller.badRequest(rejected.getMessage());
        }
    }

    public void change(Change change) {
        OrganizationModel organization = organizations.getById(change.id());
        if (organization == null) throw new NotFoundException();
        try {
            if (change.enabled() != null) organization.setEnabled(change.enabled());
            if (change.domains() != null) changeDomains(organization, change.domains());
            if (change.attributes() != null) {
                var attributes = new HashMap<>(organization.getAttributes());
                attributes.putAll(change.attributes());
                attributes.values().removeIf(List::isEmpty);
                organization.setAttributes(attributes);
            }
        } catch (ModelValidationException rejected) {
            throw caller.badRequest(rejected.getMessage());
        }
        sendAdminEvent(OperationType.UPDATE, organization);
    }

    /**
     * Renames an organization that is named after a user whose personal data is being erased. The alias is set on the
     * JPA entity, because Keycloak's model API refuses to change it. That is safe, because none of Keycloak's own data
     * is keyed by the alias.
     */
    public void rename(Names names) {
        OrganizationModel organization = organizations.getById(names.id());
        if (organization == null) return;
        String formerAlias = organization.getAlias();
        // Call setName even if the name is unchanged, because that invalidates the cached organization.
        organization.setName(Objects.requireNonNullElse(names.name(), organization.getName()));
        if (names.alias() != null && !names.alias().equals(formerAlias)) {
            caller.session()
                    .getProvider(JpaConnectionProvider.class)
                    .getEntityManager()
                    .find(OrganizationEntity.class, names.id())
                    .setAlias(names.alias());
            // Child organizations refer to their parent by alias. Update them in this transaction, or a suspension of
            // the parent would briefly stop applying to them.
            for (OrganizationModel child : organizations
                    .getAllStream(Map.of(PARENT_ATTRIBUTE, formerAlias), -1, -1)
                    .toList()) {
                var attributes = new HashMap<>(child.getAttributes());
                attributes.put(PARENT_ATTRIBUTE, List.of(names.alias()));
                child.setAttributes(attributes);
            }
        }
        sendAdminEvent(OperationType.UPDATE, organization);
    }

    /** Returns the id of the organization that has exactly this domain, or an empty list if there is none. */
    public List<String> idsByDomain(String name) {
        return Stream.ofNullable(organizations.getByDomainName(name))
                .filter(organization ->
                        organization.getDomains().anyMatch(domain -> name.equalsIgnoreCase(domain.getName())))
                .map(OrganizationModel::getId)
                .toList();
    }

    private static void changeDomains(OrganizationModel organization, Map<String, Boolean> changes) {
        Set<OrganizationDomainModel> domains = organization
                .getDomains()
                .filter(domain -> !changes.containsKey(domain.getName()))
                .collect(Collectors.toSet());
        changes.forEach((name, wanted) -> {
            if (wanted) domains.add(new OrganizationDomainModel(name, true));
        });
        organization.setDomains(domains);
    }

    private void sendAdminEvent(OperationType operation, OrganizationModel organization) {
        var representation = ModelToRepresentation.toRepresentation(organization, false);
        caller.sendAdminEvent(
                operation, ResourceType.ORGANIZATION, representation, "organizations", organization.getId());
    }
}
