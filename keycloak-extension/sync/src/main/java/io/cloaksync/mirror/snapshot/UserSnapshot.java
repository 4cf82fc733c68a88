package io.cloaksync.mirror.snapshot;

import java.util.List;
import java.util.Map;

/** A whole user, with direct grants only. It has no field that could hold a credential or a provider's token. */
public record UserSnapshot(
        String id,
        String username,
        String email,
        boolean emailVerified,
        String firstName,
        String lastName,
        boolean enabled,
        boolean serviceAccount,
        String federationLink,
        Long createdTimestamp,
        Map<String, List<String>> attributes,
        List<String> roleIds,
        List<String> groupIds,
        List<String> organizationAliases,
        List<Identity> identities) {
    public record Identity(String provider, String subject, String username) {}
}
