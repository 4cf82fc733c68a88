package io.cloaksync.base.versions;

import java.util.Optional;
import org.keycloak.models.jpa.entities.RoleEntity;

/** A role's composites are entities from Keycloak 26.5 on, and a collection of the role before. */
public final class Composites {
    private static final Optional<VaryingMethod> PARENT = parentGetter();

    /** The ids of each composite role in {@code :realm} and of a role that it gives. */
    public static final String QUERY = PARENT.isPresent()
            ? "select c.parentRole.id, c.childRole.id from CompositeRoleEntity c where c.parentRole.realmId = :realm"
            : "select r.id, c.id from RoleEntity r join r.compositeRoles c where r.realmId = :realm";

    /** In that query, the composite role's id. */
    public static final String OWNER = PARENT.isPresent() ? "c.parentRole.id" : "r.id";

    private Composites() {}

    /** Null for any other kind of entity. */
    public static RoleEntity parentOf(Object entity) {
        return PARENT.filter(getter -> getter.method().getDeclaringClass().isInstance(entity))
                .map(getter -> (RoleEntity) getter.call(entity))
                .orElse(null);
    }

    private static Optional<VaryingMethod> parentGetter() {
        try {
            Class<?> entity = Class.forName("org.keycloak.models.jpa.entities.CompositeRoleEntity");
            return Optional.of(VaryingMethod.of(entity, "getParentRole"));
        } catch (ClassNotFoundException older) {
            return Optional.empty();
        }
    }
}
