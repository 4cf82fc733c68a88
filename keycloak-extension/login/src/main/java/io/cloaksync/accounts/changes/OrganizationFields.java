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

/** Sets only the fields that it is given. The admin API writes them all, and so undoes what an admin did a moment ago. */
public final class OrganizationFields {
    /** The caller chooses the id, and so can tell its own organization from another with that alias. */
    public record Creation(String id, String alias, String name) {}

    /** What is null or not named stays. An attribute without values goes, and so does a domain that is false. */
    public record Change(
            String id, Boolean enabled, Map<String, List<String>> attributes, Map<String, Boolean> domains) {}

    /** What is null stays. */
    public record Names(String id, String alias, String name) {}

    private static final String PARENT = "cloaksync.parent";

    private final Caller caller;
    private final OrganizationProvider organizations;
    private final CacheRealmProvider cache;

    public OrganizationFields(KeycloakSession session) {
        caller = Caller.of(session);
        caller.rights().orgs().requireManage();
        organizations = session.getProvider(OrganizationProvider.class);
        if (!organizations.isEnabled()) throw new NotFoundException();
        cache = session.getProvider(CacheRealmProvider.class);
    }

    public void create(Creation creation) {
        // Keycloak caches a new organization before its commit, and keeps it there after a rollback.
        if (cache != null) cache.registerInvalidation(creation.id());
        if (organizations.getById(creation.id()) != null) return;
        try {
            announce(OperationType.CREATE, organizations.create(creation.id(), creation.name(), creation.alias()));
        } catch (ModelDuplicateException | ModelValidationException refused) {
            throw caller.refusal(refused.getMessage());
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
        } catch (ModelValidationException refused) {
            throw caller.refusal(refused.getMessage());
        }
        announce(OperationType.UPDATE, organization);
    }

    /** For an erasure. Keycloak's model refuses to change an alias, though nothing of its own is keyed by one. */
    public void rename(Names names) {
        OrganizationModel organization = organizations.getById(names.id());
        if (organization == null) return;
        String former = organization.getAlias();
        // Also if it stays, since that drops the cached copy.
        organization.setName(Objects.requireNonNullElse(names.name(), organization.getName()));
        if (names.alias() != null && !names.alias().equals(former)) {
            caller.session()
                    .getProvider(JpaConnectionProvider.class)
                    .getEntityManager()
                    .find(OrganizationEntity.class, names.id())
                    .setAlias(names.alias());
            // In the same transaction, or they would for a moment escape a suspension of their parent.
            for (OrganizationModel child :
                    organizations.getAllStream(Map.of(PARENT, former), -1, -1).toList()) {
                var attributes = new HashMap<>(child.getAttributes());
                attributes.put(PARENT, List.of(names.alias()));
                child.setAttributes(attributes);
            }
        }
        announce(OperationType.UPDATE, organization);
    }

    /** The id of the organization that has exactly this domain, if one has. */
    public List<String> holdersOf(String name) {
        return Stream.ofNullable(organizations.getByDomainName(name))
                .filter(holder -> holder.getDomains().anyMatch(domain -> name.equalsIgnoreCase(domain.getName())))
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

    private void announce(OperationType operation, OrganizationModel organization) {
        var representation = ModelToRepresentation.toRepresentation(organization, false);
        caller.announce(operation, ResourceType.ORGANIZATION, representation, "organizations", organization.getId());
    }
}
