package io.cloaksync.base.versions;

import java.util.Optional;
import org.keycloak.models.jpa.entities.RoleEntity;

/**
 * Hides a difference in how Keycloak stores composite roles. From 26.5 on, each parent-child pair is a
 * CompositeRoleEntity. Before that, the children are a collection on RoleEntity.
 */
public final class CompositeRoles {
    private static final Optional<VaryingMethod> GET_PARENT_ROLE =
            VaryingMethod.ofEntity("CompositeRoleEntity", "getParentRole");

    /** Selects the parent role's id and the child role's id of every composite pair in {@code :realm}. */
    public static final String QUERY = GET_PARENT_ROLE.isPresent()
            ? "select c.parentRole.id, c.childRole.id from CompositeRoleEntity c where c.parentRole.realmId = :realm"
            : "select r.id, c.id from RoleEntity r join r.compositeRoles c where r.realmId = :realm";

    /** The expression for the parent role's id in {@link #QUERY}. */
    public static final String PARENT_ID = GET_PARENT_ROLE.isPresent() ? "c.parentRole.id" : "r.id";

    private CompositeRoles() {}

    /** Returns the parent role if the entity is a CompositeRoleEntity, and null for any other entity. */
    public static RoleEntity parentOf(Object entity) {
        return GET_PARENT_ROLE
                .flatMap(getter -> getter.readFrom(entity, RoleEntity.class))
                .orElse(null);
    }
}
