package io.cloaksync.base.versions;

import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.util.Arrays;
import java.util.Optional;

/**
 * A public method that is called by reflection, because its name or signature differs between the Keycloak versions
 * that the jar supports.
 */
public record VaryingMethod(Method method) {
    /**
     * Finds the method by the first of the "|"-separated names that accepts these argument types. Throws
     * NoSuchMethodError if there is no such method, which fails the jar's compatibility check at start-up.
     */
    public static VaryingMethod of(Class<?> owner, String names, Class<?>... arguments) {
        return find(owner, names, arguments)
                .orElseThrow(() -> new NoSuchMethodError(owner.getSimpleName() + "." + names));
    }

    /** Like {@link #of}, but returns empty if this version of Keycloak lacks the method. */
    public static Optional<VaryingMethod> find(Class<?> owner, String names, Class<?>... arguments) {
        return Arrays.stream(names.split("\\|"))
                .flatMap(name -> Arrays.stream(owner.getMethods())
                        .filter(method -> method.getName().equals(name) && acceptsArguments(method, arguments)))
                .findFirst()
                .map(VaryingMethod::new);
    }

    /** Finds a getter of one of Keycloak's JPA entities. Returns empty if this version lacks the entity class. */
    static Optional<VaryingMethod> ofEntity(String entity, String getter) {
        try {
            return Optional.of(of(Class.forName("org.keycloak.models.jpa.entities." + entity), getter));
        } catch (ClassNotFoundException notInThisVersion) {
            return Optional.empty();
        }
    }

    /** Calls this getter on the target. Returns empty if the target is of another class, or if the value is null. */
    <T> Optional<T> readFrom(Object target, Class<T> type) {
        return method.getDeclaringClass().isInstance(target)
                ? Optional.ofNullable(type.cast(call(target)))
                : Optional.empty();
    }

    private static boolean acceptsArguments(Method method, Class<?>[] arguments) {
        Class<?>[] parameters = method.getParameterTypes();
        if (parameters.length != arguments.length) return false;
        for (int index = 0; index < parameters.length; index++) {
            if (!parameters[index].isAssignableFrom(arguments[index])) return false;
        }
        return true;
    }

    public Object call(Object target, Object... arguments) {
        try {
            return method.invoke(target, arguments);
        } catch (InvocationTargetException e) {
            throw e.getCause() instanceof RuntimeException unchecked
                    ? unchecked
                    : new IllegalStateException(e.getCause());
        } catch (IllegalAccessException e) {
            throw new IllegalStateException(e);
        }
    }
}
