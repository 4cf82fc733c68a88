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

/**
 * Records whether a jar can work in this version of Keycloak. The first failure is logged as one line, and the check
 * stays failed until Keycloak restarts.
 */
public final class StartCheck {
    private static final Logger LOG = Logger.getLogger(StartCheck.class);
    private static final int MAX_LISTED_PROBLEMS = 3;

    private final String jar;
    private final String consequence;
    private volatile String problem;

    /** Checks all classes in the jar that contains {@code classInJar}. */
    public StartCheck(String jar, Class<?> classInJar, String consequence) {
        this(jar, classInJar, name -> true, consequence);
    }

    /** Checks only the jar's classes whose internal name {@code include} accepts. */
    StartCheck(String jar, Class<?> classInJar, Predicate<String> include, String consequence) {
        this.jar = jar;
        this.consequence = consequence;
        try {
            Path code = Path.of(classInJar
                    .getProtectionDomain()
                    .getCodeSource()
                    .getLocation()
                    .toURI());
            List<String> problems = LinkageChecker.findProblems(code, classInJar.getClassLoader(), include);
            if (!problems.isEmpty()) fail(summary(problems));
        } catch (IOException | URISyntaxException | RuntimeException | LinkageError e) {
            // A LinkageError here means that this Keycloak lacks the ASM library, which the check itself needs.
            fail("its classes could not be read: " + e);
        }
    }

    /**
     * Runs a start-up step that can only be checked by trying it, such as a query, and fails the check if the step
     * throws. Does nothing if the check has already failed.
     */
    public void tryStep(Runnable step) {
        if (!passed()) return;
        try {
            step.run();
        } catch (RuntimeException | LinkageError e) {
            // A database outage does not mean that the jar is incompatible. Rethrow, since Keycloak cannot start
            // without its database anyway.
            if (isOutage(e)) throw e;
            fail(rootCause(e).toString());
        }
    }

    public boolean passed() {
        return problem == null;
    }

    public Optional<String> problem() {
        return Optional.ofNullable(problem);
    }

    /**
     * Throws if the check has failed. Call this only from code that runs solely for realms that have opted in to
     * Cloaksync, so that other realms keep working.
     */
    public void require() {
        if (!passed()) throw new IllegalStateException(problem);
    }

    /** Returns the problem for Keycloak's server info page, where an admin can read it before any realm opts in. */
    public Map<String, String> info() {
        return problem().map(text -> Map.of("problem", text)).orElse(Map.of());
    }

    private void fail(String cause) {
        problem = "%s cannot work on Keycloak %s (%s)".formatted(jar, Version.VERSION, cause.replaceAll("\\s+", " "));
        LOG.errorf("%s. %s.", problem, consequence);
    }

    private static String summary(List<String> problems) {
        int more = problems.size() - MAX_LISTED_PROBLEMS;
        return more <= 0
                ? String.join(", ", problems)
                : String.join(", ", problems.subList(0, MAX_LISTED_PROBLEMS)) + " and " + more + " more";
    }

    /** Keycloak wraps every Hibernate exception as "Database operation failed", so only the root cause is useful. */
    private static Throwable rootCause(Throwable e) {
        return e.getCause() == null ? e : rootCause(e.getCause());
    }

    /**
     * Matches the SQLSTATE classes for a lost connection (08), a transaction conflict (40), exhausted resources (53),
     * an unavailable lock (55) and a shutdown (57). Errors from the connection pool have no SQLSTATE, and count as an
     * outage too.
     */
    private static boolean isOutage(Throwable e) {
        if (e instanceof SQLException sql
                && (sql.getSQLState() == null || sql.getSQLState().matches("(08|40|53|55|57).*"))) return true;
        return e != null && isOutage(e.getCause());
    }
}
