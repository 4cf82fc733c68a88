package io.cloaksync.mirror.snapshot;

import java.util.List;

/**
 * All objects in a realm that users refer to. Identity providers are sent without their configuration, because it
 * contains secrets.
 */
public record RealmSnapshot(
        String id,
        List<Role> roles,
        List<Edge> composites,
        List<Group> groups,
        List<Edge> groupRoles,
        List<Organization> organizations,
        List<IdentityProvider> identityProviders,
        List<String> userStorageIds,
        List<String> disabledClientIds,
        List<Note> notes) {
    public interface Item {
        String id();
    }

    /** Some objects of one kind, and the roles that they grant. {@code next} is the next page's cursor, or null. */
    public record ItemPage<T>(List<T> items, List<Edge> edges, String next) {}

    /** The realm-wide settings that the Cloaksync service needs. Their size does not depend on the number of users. */
    public record Settings(List<String> userStorageIds, List<String> disabledClientIds, List<Note> notes) {}

    /** An attribute that `cloaksync realm apply` has stored on the client "cloaksync" and that the service needs. */
    public record Note(String name, String value) {}

    /** {@code client} is null for a realm role. */
    public record Role(String id, String name, String client, String description) implements Item {}

    /** Says that the composite role or group with the id {@code from} grants the role {@code roleId}. */
    public record Edge(String from, String roleId) {}

    public record Group(String id, String name, String parentId) implements Item {}

    public record Organization(String id, String alias, String name, boolean enabled) implements Item {}

    public record IdentityProvider(
            String id,
            String alias,
            String type,
            String displayName,
            boolean enabled,
            Boolean hideOnLogin,
            Boolean linkOnly,
            String organizationId)
            implements Item {}
}
