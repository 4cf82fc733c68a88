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

/** Finds now what the JVM would find only in the middle of a request: the classes and members that a jar needs in vain. */
final class Linkage {
    private record Member(String name, String descriptor, int flags) {}

    /** The AMQP client refers to optional libraries, and to nothing of Keycloak's. */
    private static final String SHADED = "io/cloaksync/shaded/";

    /** A FIPS build has another Bouncy Castle. Only imported hashes need ours, and sign-in must go on without. */
    private static final String OPTIONAL = "org/bouncycastle/";

    private static final String LAMBDAS = "java/lang/invoke/LambdaMetafactory";
    private static final int MAJOR_VERSION_OFFSET = 6;

    private final ClassLoader libraries;
    private final Predicate<String> part;
    private final Map<String, Optional<ClassNode>> known = new HashMap<>();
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
                ClassNode own = parse(Files.readAllBytes(file), ClassReader.SKIP_DEBUG);
                if (part.test(own.name)) check(own);
            }
        }
        return List.copyOf(faults);
    }

    private void check(ClassNode own) {
        // A remapper is shown every class name, wherever in the file it stands.
        own.accept(new ClassRemapper(new ClassNode(), new Remapper() {
            @Override
            public String map(String name) {
                requireClass(name);
                return name;
            }
        }));
        own.methods.forEach(method -> method.instructions.forEach(instruction -> checkInstruction(own, instruction)));
        requireInheritance(own);
    }

    private void checkInstruction(ClassNode own, AbstractInsnNode instruction) {
        if (instruction instanceof FieldInsnNode field) {
            requireMember(own, field.owner, field.name, field.desc, owner -> true);
        } else if (instruction instanceof MethodInsnNode call) {
            requireMethod(own, call.owner, call.name, call.desc, call.itf);
        } else if (instruction instanceof InvokeDynamicInsnNode lambda
                && lambda.bsm.getOwner().equals(LAMBDAS)) {
            // Its arguments are the signature of the method that it implements, and the method that it calls.
            String type = Type.getReturnType(lambda.desc).getInternalName();
            requireMethod(own, type, lambda.name, ((Type) lambda.bsmArgs[0]).getDescriptor(), true);
            Handle body = (Handle) lambda.bsmArgs[1];
            requireMethod(own, body.getOwner(), body.getName(), body.getDesc(), body.isInterface());
        }
    }

    private void requireClass(String name) {
        if (!isJdk(name) && !name.startsWith(OPTIONAL) && find(name).isEmpty()) faults.add("no class " + shortly(name));
    }

    private void requireMethod(ClassNode own, String type, String name, String descriptor, boolean ofInterface) {
        requireMember(own, type, name, descriptor, owner -> Modifier.isInterface(owner.access) == ofInterface);
    }

    private void requireMember(
            ClassNode own, String type, String name, String descriptor, Predicate<ClassNode> isRightKind) {
        if (isJdk(type)) return;
        find(type).ifPresent(owner -> {
            boolean nestmate = outermost(owner).equals(outermost(own));
            Stream<Member> candidates = name.equals("<init>") ? declaredIn(owner) : membersOf(owner);
            if (!isRightKind.test(owner)
                    || candidates.noneMatch(member -> member.name().equals(name)
                            && member.descriptor().equals(descriptor)
                            && (nestmate || !Modifier.isPrivate(member.flags())))) {
                faults.add("no " + shortly(type) + "." + name);
            }
        });
    }

    private void requireInheritance(ClassNode own) {
        parentsOf(own)
                .filter(parent -> Modifier.isFinal(parent.access))
                .forEach(parent -> faults.add(shortly(parent.name) + " is final"));
        if (Modifier.isAbstract(own.access)) return;
        List<Member> all = membersOf(own).toList();
        for (Member wanted : all) {
            if (Modifier.isAbstract(wanted.flags()) && all.stream().noneMatch(member -> implement(member, wanted))) {
                faults.add(shortly(own.name) + " would need " + wanted.name());
            }
        }
    }

    private static boolean implement(Member member, Member wanted) {
        return !Modifier.isAbstract(member.flags())
                && member.name().equals(wanted.name())
                && member.descriptor().equals(wanted.descriptor());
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
        return known.computeIfAbsent(name, this::read);
    }

    /** From its bytes, since loading the class is what may fail. */
    private Optional<ClassNode> read(String name) {
        try (InputStream bytes = libraries.getResourceAsStream(name + ".class")) {
            return bytes == null ? Optional.empty() : Optional.of(parse(bytes.readAllBytes(), ClassReader.SKIP_CODE));
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }

    private static ClassNode parse(byte[] bytes, int options) {
        // ASM refuses a class file's version if it is newer than itself, as those of the JDK's own classes may be.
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

    private static String shortly(String name) {
        return name.substring(name.lastIndexOf('/') + 1);
    }
}
