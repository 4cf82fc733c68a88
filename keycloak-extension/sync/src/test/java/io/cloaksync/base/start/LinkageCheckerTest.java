package io.cloaksync.base.start;

import static org.junit.jupiter.api.Assertions.assertEquals;

import java.io.IOException;
import java.net.URL;
import java.net.URLClassLoader;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import javax.tools.ToolProvider;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class LinkageCheckerTest {
    private static final String SERVER = """
            class Base { Object inherited() { return null; } }
            class Session extends Base { static long clock = 1L << 40; Session(int id) {} String name() { return ""; } }
            class Stock {}
            class Worker { static void work(String id) {} }
            class Argument {}
            interface Lookup { int find(); }
            interface Provider { void close(); }
            interface Hook { void run(String id); }
            """;
    private static final String JAR = """
            class Ours extends Stock implements Provider {
                public void close() {}
                Object use(Lookup lookup, Argument[] unused) {
                    Hook hook = id -> {};
                    Hook reference = Worker::work;
                    Session session = new Session(lookup.find());
                    return session.name() + session.inherited() + Session.clock + 0.5 + (1L << 41);
                }
            }
            """;

    @TempDir
    Path folder;

    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            class Stock {}        | class Stock { void more() {} }       |
            void close();         | void close(); default void more() {} |
            String name()         | String title()                       | no Session.name
            String name()         | Object name()                        | no Session.name
            String name()         | private String name()                | no Session.name
            Session(int id)       | Session(long id)                     | no Session.<init>
            long clock            | double clock                         | no Session.clock
            Session extends Base  | Session                              | no Session.inherited
            class Argument        | class Other                          | no class Argument
            class Stock           | final class Stock                    | Stock is final
            interface Lookup { int | abstract class Lookup { abstract int | no Lookup.find
            void close();         | void close(); void open();           | Ours would need open
            void run(String id)   | void run(Object id)                  | no Hook.run
            void work(String id)  | void rest(String id)                 | no Worker.work
            """)
    void reportsWhatAnotherServerVersionBreaks(String before, String after, String problem) throws IOException {
        Path jar = compile("jar", JAR, compile("server", SERVER, folder));
        Path changed = compile("changed", SERVER.replace(before, after), folder);
        URL[] path = {jar.toUri().toURL(), changed.toUri().toURL()};
        try (var libraries = new URLClassLoader(path, ClassLoader.getPlatformClassLoader())) {
            assertEquals(
                    problem == null ? List.of() : List.of(problem),
                    LinkageChecker.findProblems(jar, libraries, name -> true));
            assertEquals(List.of(), LinkageChecker.findProblems(jar, libraries, name -> !name.equals("Ours")));
        }
    }

    @Test
    void readsClassFilesNewerThanAsmSupports() throws IOException {
        Path server = compile("server", SERVER, folder);
        Path jar = compile("jar", JAR, server);
        byte[] bytes = Files.readAllBytes(server.resolve("Base.class"));
        // Byte 7 is the low byte of the class file's major version. Version 99 would be Java 55.
        bytes[7] = 99;
        Files.write(server.resolve("Base.class"), bytes);
        URL[] path = {jar.toUri().toURL(), server.toUri().toURL()};
        try (var libraries = new URLClassLoader(path, ClassLoader.getPlatformClassLoader())) {
            assertEquals(List.of(), LinkageChecker.findProblems(jar, libraries, name -> true));
        }
    }

    private Path compile(String name, String source, Path against) throws IOException {
        Path classes = Files.createDirectory(folder.resolve(name));
        Path file = Files.writeString(classes.resolve("Source.java"), source);
        String[] arguments = {"-proc:none", "-cp", against.toString(), "-d", classes.toString(), file.toString()};
        assertEquals(0, ToolProvider.getSystemJavaCompiler().run(null, null, null, arguments));
        return classes;
    }
}
