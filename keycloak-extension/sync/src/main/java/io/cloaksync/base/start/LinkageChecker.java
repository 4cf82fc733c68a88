package io.cloaksync.base.start;

import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.lang.reflect.Modifier;
import java.nio.ByteBuffer;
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
import java.util.stream.Stream;
import org.objectweb.asm.ClassReader;
import org.objectweb.asm.Handle;
import org.objectweb.asm.Opcodes;
import org.objectweb.asm.Type;
import org.objectweb.asm.commons.ClassRemapper;
import org.objectweb.asm.commons.Remapper;
import org.objectweb.asm.tree.AbstractInsnNode;
import org.objectweb.asm.tree.ClassNode;
import org.objectweb.asm.tree.FieldInsnNode;
import org.objectweb.asm.tree.InvokeDynamicInsnNode;
import org.objectweb.asm.tree.MethodInsnNode;

/**
 * Finds the classes, methods and fields that a jar refers to but that this Keycloak lacks. The JVM links lazily, so
 * without this check it would report them only in the middle of a request.
 */
final class LinkageChecker {
    private record Member(String name, String descriptor, int flags) {}

    /** The shaded AMQP client is not checked. It refers to optional libraries, and to no Keycloak class. */
    private static final String SHADED_PACKAGE = "io/cloaksync/shaded/";

    /**
     * Missing Bouncy Castle classes are ignored, because a FIPS build of Keycloak ships a different Bouncy Castle. Only
     * imported password hashes need these classes, and sign-in must keep working without them.
     */
    private static final String OPTIONAL_PACKAGE = "org/bouncycastle/";

    private static final String LAMBDA_FACTORY = "java/lang/invoke/LambdaMetafactory";
    private static final int MAJOR_VERSION_OFFSET = 6;

    private final ClassLoader libraries;
    private final Predicate<String> include;
    private final Map<String, Optional<ClassNode>> classCache = new HashMap<>();
    private final SortedSet<String> problems = new TreeSet<>();

    private LinkageChecker(ClassLoader libraries, Predicate<String> include) {
        this.libraries = libraries;
        this.include = include;
    }

    /** Checks the classes in a jar or folder, limited to those whose internal name {@code include} accepts. */
    static List<String> findProblems(Path jarOrFolder, ClassLoader libraries, Predicate<String> include)
            throws IOException {
        if (Files.isDirectory(jarOrFolder)) return new LinkageChecker(libraries, include).checkAll(jarOrFolder);
        try (FileSystem jar = FileSystems.newFileSystem(jarOrFolder)) {
            return new LinkageChecker(libraries, include).checkAll(jar.getPath("/"));
        }
    }

    private List<String> checkAll(Path root) throws IOException {
        try (Stream<Path> files = Files.walk(root)) {
            for (Path file : files.filter(path ->
                            path.toString().endsWith(".class") && !path.startsWith(root.resolve(SHADED_PACKAGE)))
                    .toList()) {
                ClassNode ourClass = parse(Files.readAllBytes(file), ClassReader.SKIP_DEBUG);
                if (include.test(ourClass.name)) check(ourClass);
            }
        }
        return List.copyOf(problems);
    }

    private void check(ClassNode ourClass) {
        // ClassRemapper is used only as a visitor: it calls map() for every class name anywhere in the class file.
        ourClass.accept(new ClassRemapper(new ClassNode(), new Remapper() {
            @Override
            public String map(String name) {
                requireClass(name);
                return name;
            }
        }));
        ourClass.methods.forEach(
                method -> method.instructions.forEach(instruction -> checkInstruction(ourClass, instruction)));
        requireInheritance(ourClass);
    }

    private void checkInstruction(ClassNode ourClass, AbstractInsnNode instruction) {
        if (instruction instanceof FieldInsnNode field) {
            requireMember(ourClass, field.owner, field.name, field.desc, owner -> true);
        } else if (instruction instanceof MethodInsnNode call) {
            requireMethod(ourClass, call.owner, call.name, call.desc, call.itf);
        } else if (instruction instanceof InvokeDynamicInsnNode lambda
                && lambda.bsm.getOwner().equals(LAMBDA_FACTORY)) {
            // A lambda's first bootstrap argument is the signature of the interface method that it implements, and the
            // second is the method that it calls.
            String type = Type.getReturnType(lambda.desc).getInternalName();
            requireMethod(ourClass, type, lambda.name, ((Type) lambda.bsmArgs[0]).getDescriptor(), true);
            Handle body = (Handle) lambda.bsmArgs[1];
            requireMethod(ourClass, body.getOwner(), body.getName(), body.getDesc(), body.isInterface());
        }
    }

    private void requireClass(String name) {
        if (!isJdk(name) && !name.startsWith(OPTIONAL_PACKAGE) && find(name).isEmpty())
            problems.add("no class " + simpleName(name));
    }

    private void requireMethod(ClassNode ourClass, String type, String name, String descriptor, boolean ofInterface) {
        requireMember(ourClass, type, name, descriptor, owner -> Modifier.isInterface(owner.access) == ofInterface);
    }

    private void requireMember(
            ClassNode ourClass, String type, String name, String descriptor, Predicate<ClassNode> isRightKind) {
        if (isJdk(type)) return;
        find(type).ifPresent(owner -> {
            boolean nestmate = outermost(owner).equals(outermost(ourClass));
            Stream<Member> candidates = name.equals("<init>") ? declaredIn(owner) : membersOf(owner);
            if (!isRightKind.test(owner)
                    || candidates.noneMatch(member -> member.name().equals(name)
                            && member.descriptor().equals(descriptor)
                            && (nestmate || !Modifier.isPrivate(member.flags())))) {
                problems.add("no " + simpleName(type) + "." + name);
            }
        });
    }

    private void requireInheritance(ClassNode ourClass) {
        parentsOf(ourClass)
                .filter(parent -> Modifier.isFinal(parent.access))
                .forEach(parent -> problems.add(simpleName(parent.name) + " is final"));
        if (Modifier.isAbstract(ourClass.access)) return;
        List<Member> all = membersOf(ourClass).toList();
        for (Member required : all) {
            if (Modifier.isAbstract(required.flags())
                    && all.stream().noneMatch(member -> isImplementationOf(member, required))) {
                problems.add(simpleName(ourClass.name) + " would need " + required.name());
            }
        }
    }

    private static boolean isImplementationOf(Member member, Member required) {
        return !Modifier.isAbstract(member.flags())
                && member.name().equals(required.name())
                && member.descriptor().equals(required.descriptor());
    }

    private static Stream<Member> declaredIn(ClassNode type) {
        return Stream.concat(
                type.fields.stream().map(field -> new Member(field.name, field.desc, field.access)),
                type.methods.stream().map(method -> new Member(method.name, method.desc, method.access)));
    }

    private Stream<Member> membersOf(ClassNode type) {
        return Stream.concat(declaredIn(type), parentsOf(type).flatMap(this::membersOf));
    }

    private Stream<ClassNode> parentsOf(ClassNode type) {
        return Stream.concat(Stream.ofNullable(type.superName), type.interfaces.stream())
                .flatMap(name -> find(name).stream());
    }

    private Optional<ClassNode> find(String name) {
        return classCache.computeIfAbsent(name, this::read);
    }

    /** Parses the class file instead of loading the class, because loading is what may fail. */
    private Optional<ClassNode> read(String name) {
        try (InputStream bytes = libraries.getResourceAsStream(name + ".class")) {
            return bytes == null ? Optional.empty() : Optional.of(parse(bytes.readAllBytes(), ClassReader.SKIP_CODE));
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    private static ClassNode parse(byte[] bytes, int options) {
        // ASM rejects class files that are newer than it knows, as the JDK's own classes may be. So the version is
        // overwritten with Java 17's.
        ByteBuffer.wrap(bytes).putShort(MAJOR_VERSION_OFFSET, (short) Opcodes.V17);
        var type = new ClassNode();
        new ClassReader(bytes).accept(type, options);
        return type;
    }

    private static String outermost(ClassNode type) {
        return type.name.split("\\$", 2)[0];
    }

    private static boolean isJdk(String name) {
        return name.startsWith("java/") || name.startsWith("[");
    }

    private static String simpleName(String name) {
        return name.substring(name.lastIndexOf('/') + 1);
    }
}
