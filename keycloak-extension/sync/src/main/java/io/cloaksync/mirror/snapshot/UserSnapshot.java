package io.cloaksync.mirror.snapshot;

import java.util.List;
import java.util.Map;

/**
 * A user with their direct role and group mappings, but not inherited ones. It deliberately has no field that could
 * hold a credential or an identity provider's token.
 */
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
