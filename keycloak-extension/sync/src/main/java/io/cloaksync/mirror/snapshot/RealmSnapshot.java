package io.cloaksync.snapshot;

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
        List<String> userStorageIds) {
    /** A realm role has no client. */
    public record Role(String id, String name, String client, String description) {}

    /** A composite role or a group, and a role that it gives. */
    public record Edge(String from, String roleId) {}

    public record Group(String id, String name, String parentId) {}

    public record Organization(String id, String alias, String name, boolean enabled) {}

    public record IdentityProvider(
            String id,
            String alias,
            String type,
            String displayName,
            boolean enabled,
            Boolean hideOnLogin,
            Boolean linkOnly,
            String organizationId) {}
}
