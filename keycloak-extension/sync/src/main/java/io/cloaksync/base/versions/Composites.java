package io.cloaksync.base.versions;

import java.util.Optional;
import org.keycloak.models.jpa.entities.RoleEntity;

/** A role's composites are entities from Keycloak 26.5 on, and a collection of the role before. */
public final class Composites {
    private static final Optional<VaryingMethod> PARENT =
            VaryingMethod.ofEntity("CompositeRoleEntity", "getParentRole");

    /** The ids of each composite role in {@code :realm} and of a role that it gives. */
    public static final String QUERY = PARENT.isPresent()
            ? "select c.parentRole.id, c.childRole.id from CompositeRoleEntity c where c.parentRole.realmId = :realm"
            : "select r.id, c.id from RoleEntity r join r.compositeRoles c where r.realmId = :realm";

    /** In that query, the composite role's id. */
    public static final String OWNER = PARENT.isPresent() ? "c.parentRole.id" : "r.id";

    private Composites() {}

    /** Null for any other kind of entity. */
    public static RoleEntity parentOf(Object entity) {
        return PARENT.flatMap(getter -> getter.readFrom(entity, RoleEntity.class))
                .orElse(null);
    }
}
