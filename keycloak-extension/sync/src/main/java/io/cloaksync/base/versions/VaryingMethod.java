package io.cloaksync.base.versions;

import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.util.Arrays;
import java.util.Optional;

/** A public method whose name or exact types differ between the versions that one jar must run on. */
public record VaryingMethod(Method method) {
    /** The first of these names that takes such arguments. Throws if none does, which fails the start check. */
    public static VaryingMethod of(Class<?> owner, String names, Class<?>... arguments) {
        return find(owner, names, arguments)
                .orElseThrow(() -> new NoSuchMethodError(owner.getSimpleName() + "." + names));
    }

    /** For a method that only some versions have. */
    public static Optional<VaryingMethod> find(Class<?> owner, String names, Class<?>... arguments) {
        return Arrays.stream(names.split("\\|"))
                .flatMap(name -> Arrays.stream(owner.getMethods())
                        .filter(method -> method.getName().equals(name) && takes(method, arguments)))
                .findFirst()
                .map(VaryingMethod::new);
    }

    /** A getter of a JPA entity that only some versions have. */
    static Optional<VaryingMethod> ofEntity(String entity, String getter) {
        try {
            return Optional.of(of(Class.forName("org.keycloak.models.jpa.entities." + entity), getter));
        } catch (ClassNotFoundException older) {
            return Optional.empty();
        }
    }

    /** What this getter gives, if the target is of its class. */
    <T> Optional<T> readFrom(Object target, Class<T> type) {
        return method.getDeclaringClass().isInstance(target)
                ? Optional.ofNullable(type.cast(call(target)))
                : Optional.empty();
    }

    private static boolean takes(Method method, Class<?>[] arguments) {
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
            throw e.getCause() instanceof RuntimeException own ? own : new IllegalStateException(e.getCause());
        } catch (IllegalAccessException e) {
            throw new IllegalStateException(e);
        }
    }
}
