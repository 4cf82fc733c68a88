package io.cloaksync.mirror.snapshot;

import java.util.List;

/** Everything that users refer to. Providers come without their configuration, which holds secrets. */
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

    /** Some of one kind, with the roles that they give. */
    public record Part<T>(List<T> items, List<Edge> edges, String next) {}

    /** What does not grow with the realm's people. */
    public record Settings(List<String> userStorageIds, List<String> disabledClientIds, List<Note> notes) {}

    /** What `cloaksync realm apply` has recorded on the client cloaksync, as far as the service goes by it. */
    public record Note(String name, String value) {}

    /** A realm role has no client. */
    public record Role(String id, String name, String client, String description) implements Item {}

    /** A composite role or a group, and a role that it gives. */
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
