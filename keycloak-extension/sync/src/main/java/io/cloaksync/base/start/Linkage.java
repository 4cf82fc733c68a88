package io.cloaksync.base.start;

import io.cloaksync.base.start.ClassFile.Kind;
import io.cloaksync.base.start.ClassFile.Lambda;
import io.cloaksync.base.start.ClassFile.Member;
import io.cloaksync.base.start.ClassFile.Reference;
import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.lang.reflect.Modifier;
import java.nio.file.FileSystem;
import java.nio.file.FileSystems;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.SortedSet;
import java.util.TreeSet;
import java.util.function.Predicate;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/** Finds now what the JVM would find only in the middle of a request: the classes and members that a jar needs in vain. */
final class Linkage {
    private static final Pattern TYPE = Pattern.compile("L([^;]+);");
    /** The AMQP client refers to optional libraries, and to nothing of Keycloak's. */
    private static final String SHADED = "io/cloaksync/shaded/";

    /** A FIPS build has another Bouncy Castle. Only imported hashes need ours, and sign-in must go on without. */
    private static final String OPTIONAL = "org/bouncycastle/";

    private final ClassLoader libraries;
    private final Predicate<String> part;
    private final Map<String, Optional<ClassFile>> known = new HashMap<>();
    private final SortedSet<String> faults = new TreeSet<>();

    private Linkage(ClassLoader libraries, Predicate<String> part) {
        this.libraries = libraries;
        this.part = part;
    }

    /** Takes a jar or a folder of classes, and checks those whose internal names {@code part} accepts. */
    static List<String> faultsOf(Path code, ClassLoader libraries, Predicate<String> part) throws IOException {
        if (Files.isDirectory(code)) return new Linkage(libraries, part).checkAll(code);
        try (FileSystem jar = FileSystems.newFileSystem(code)) {
            return new Linkage(libraries, part).checkAll(jar.getPath("/"));
        }
    }

    private List<String> checkAll(Path root) throws IOException {
        try (Stream<Path> files = Files.walk(root)) {
            for (Path file : files.filter(
                            path -> path.toString().endsWith(".class") && !path.startsWith(root.resolve(SHADED)))
                    .toList()) {
                ClassFile own = ClassFile.parse(Files.readAllBytes(file));
                if (part.test(own.name())) check(own);
            }
        }
        return List.copyOf(faults);
    }

    private void check(ClassFile own) {
        own.uses().classes().forEach(name -> requireTypes(name.startsWith("[") ? name : "L" + name + ";"));
        own.members().forEach(member -> requireTypes(member.descriptor()));
        own.uses().references().forEach(reference -> requireMember(own, reference));
        own.uses().lambdas().forEach(lambda -> requireLambda(own, lambda));
        requireInheritance(own);
    }

    private void requireTypes(String descriptor) {
        TYPE.matcher(descriptor)
                .results()
                .map(match -> match.group(1))
                .filter(name ->
                        !isJdk(name) && !name.startsWith(OPTIONAL) && find(name).isEmpty())
                .forEach(name -> faults.add("no class " + shortly(name)));
    }

    private void requireMember(ClassFile own, Reference wanted) {
        if (isJdk(wanted.owner())) return;
        find(wanted.owner()).ifPresent(owner -> {
            boolean sameKind = wanted.kind() == Kind.FIELD
                    || Modifier.isInterface(owner.flags()) == (wanted.kind() == Kind.INTERFACE_METHOD);
            boolean nestmate = outermost(owner).equals(outermost(own));
            Stream<Member> candidates = wanted.name().equals("<init>") ? owner.members().stream() : membersOf(owner);
            if (!sameKind
                    || candidates.noneMatch(member -> member.name().equals(wanted.name())
                            && member.descriptor().equals(wanted.descriptor())
                            && (nestmate || !Modifier.isPrivate(member.flags())))) {
                faults.add("no " + shortly(wanted.owner()) + "." + wanted.name());
            }
        });
    }

    private void requireLambda(ClassFile own, Lambda lambda) {
        if (isJdk(lambda.type())) return;
        requireTypes("L" + lambda.type() + ";");
        find(lambda.type())
                .filter(type -> membersOf(type)
                        .noneMatch(member -> member.name().equals(lambda.name())
                                && own.uses().methodTypes().contains(member.descriptor())))
                .ifPresent(type -> faults.add("no " + shortly(type.name()) + "." + lambda.name()));
    }

    private void requireInheritance(ClassFile own) {
        own.parents().stream()
                .flatMap(name -> find(name).stream())
                .filter(parent -> Modifier.isFinal(parent.flags()))
                .forEach(parent -> faults.add(shortly(parent.name()) + " is final"));
        if (Modifier.isAbstract(own.flags())) return;
        List<Member> all = membersOf(own).toList();
        for (Member wanted : all) {
            if (Modifier.isAbstract(wanted.flags()) && all.stream().noneMatch(member -> implement(member, wanted))) {
                faults.add(shortly(own.name()) + " would need " + wanted.name());
            }
        }
    }

    private static boolean implement(Member member, Member wanted) {
        return !Modifier.isAbstract(member.flags())
                && member.name().equals(wanted.name())
                && member.descriptor().equals(wanted.descriptor());
    }

    private Stream<Member> membersOf(ClassFile type) {
        return Stream.concat(
                type.members().stream(),
                type.parents().stream().flatMap(name -> find(name).stream()).flatMap(this::membersOf));
    }

    private Optional<ClassFile> find(String name) {
        return known.computeIfAbsent(name, this::read);
    }

    private Optional<ClassFile> read(String name) {
        try (InputStream bytes = libraries.getResourceAsStream(name + ".class")) {
            return bytes == null ? Optional.empty() : Optional.of(ClassFile.parse(bytes.readAllBytes()));
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    private static String outermost(ClassFile type) {
        return type.name().split("\\$", 2)[0];
    }

    private static boolean isJdk(String name) {
        return name.startsWith("java/") || name.startsWith("[");
    }

    private static String shortly(String name) {
        return name.substring(name.lastIndexOf('/') + 1);
    }
}
