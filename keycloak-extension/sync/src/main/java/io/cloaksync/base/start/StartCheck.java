package io.cloaksync.base.start;

import java.io.IOException;
import java.net.URISyntaxException;
import java.nio.file.Path;
import java.sql.SQLException;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.function.Predicate;
import org.jboss.logging.Logger;
import org.keycloak.common.Version;

/** Whether a jar can work in this Keycloak. The first fault is logged as one line, and holds until the next start. */
public final class StartCheck {
    private static final Logger LOG = Logger.getLogger(StartCheck.class);
    private static final int FAULTS_NAMED = 3;

    private final String jar;
    private final String consequence;
    private volatile String problem;

    /** Checks all the classes in the jar that holds {@code member}. */
    public StartCheck(String jar, Class<?> member, String consequence) {
        this(jar, member, name -> true, consequence);
    }

    /** Checks those of them whose internal names {@code part} accepts. */
    StartCheck(String jar, Class<?> member, Predicate<String> part, String consequence) {
        this.jar = jar;
        this.consequence = consequence;
        try {
            Path code = Path.of(
                    member.getProtectionDomain().getCodeSource().getLocation().toURI());
            List<String> faults = Linkage.faultsOf(code, member.getClassLoader(), part);
            if (!faults.isEmpty()) fail(summary(faults));
        } catch (IOException | URISyntaxException | RuntimeException | LinkageError e) {
            // A LinkageError means that this Keycloak lacks ASM, which the check itself needs.
            fail("its classes could not be read: " + e);
        }
    }

    /** Runs a step of the start that only trying can judge, such as a query, unless the check has already failed. */
    public void attempt(Runnable step) {
        if (!passed()) return;
        try {
            step.run();
        } catch (RuntimeException | LinkageError e) {
            // A database that is away says nothing about the jar, and Keycloak cannot start without it either.
            if (isOutage(e)) throw e;
            fail(rootOf(e).toString());
        }
    }

    public boolean passed() {
        return problem == null;
    }

    public Optional<String> problem() {
        return Optional.ofNullable(problem);
    }

    /** For code that only a realm which has opted in can reach. */
    public void require() {
        if (!passed()) throw new IllegalStateException(problem);
    }

    /** For Keycloak's server info, where an admin can read it before any realm opts in. */
    public Map<String, String> info() {
        return problem().map(text -> Map.of("problem", text)).orElse(Map.of());
    }

    private void fail(String cause) {
        problem = "%s cannot work on Keycloak %s (%s)".formatted(jar, Version.VERSION, cause.replaceAll("\\s+", " "));
        LOG.errorf("%s. %s.", problem, consequence);
    }

    private static String summary(List<String> faults) {
        int more = faults.size() - FAULTS_NAMED;
        return more <= 0
                ? String.join(", ", faults)
                : String.join(", ", faults.subList(0, FAULTS_NAMED)) + " and " + more + " more";
    }

    /** Keycloak wraps whatever Hibernate throws as "Database operation failed". */
    private static Throwable rootOf(Throwable e) {
        return e.getCause() == null ? e : rootOf(e.getCause());
    }

    /** The SQLSTATE classes for a lost connection, a conflict, a full server, a lock and a shutdown. A pool gives none. */
    private static boolean isOutage(Throwable e) {
        if (e instanceof SQLException sql
                && (sql.getSQLState() == null || sql.getSQLState().matches("(08|40|53|55|57).*"))) return true;
        return e != null && isOutage(e.getCause());
    }
}
