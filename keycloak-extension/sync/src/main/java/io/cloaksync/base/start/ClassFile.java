package io.cloaksync.base.start;

import java.io.ByteArrayInputStream;
import java.io.DataInputStream;
import java.io.IOException;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;

/** What a class declares and what it refers to (JVMS, chapter 4). Read from bytes, since loading it is what may fail. */
record ClassFile(String name, int flags, List<String> parents, List<Member> members, Uses uses) {
    record Member(String name, String descriptor, int flags) {}

    enum Kind {
        FIELD,
        METHOD,
        INTERFACE_METHOD
    }

    record Reference(Kind kind, String owner, String name, String descriptor) {}

    /** The type that a lambda becomes, and the method that it implements. */
    record Lambda(String type, String name) {}

    record Uses(List<String> classes, List<Reference> references, List<Lambda> lambdas, Set<String> methodTypes) {}

    private static final int UTF8 = 1;
    private static final int LONG = 5;
    private static final int DOUBLE = 6;
    private static final int CLASS = 7;
    private static final int FIELD = 9;
    private static final int METHOD = 10;
    private static final int INTERFACE_METHOD = 11;
    private static final int METHOD_HANDLE = 15;
    private static final int METHOD_TYPE = 16;
    private static final int INVOKE_DYNAMIC = 18;

    private record Constant(int tag, String text, int first, int second) {}

    static ClassFile parse(byte[] bytes) throws IOException {
        var in = new DataInputStream(new ByteArrayInputStream(bytes));
        in.skipNBytes(8);
        Constant[] pool = readPool(in);
        int flags = in.readUnsignedShort();
        String name = textOf(pool, in.readUnsignedShort());
        var parents = new ArrayList<String>();
        int superclass = in.readUnsignedShort();
        if (superclass != 0) parents.add(textOf(pool, superclass));
        for (int left = in.readUnsignedShort(); left > 0; left--) parents.add(textOf(pool, in.readUnsignedShort()));
        List<Member> members = readMembers(in, pool);
        members.addAll(readMembers(in, pool));
        return new ClassFile(name, flags, parents, members, usesIn(pool));
    }

    private static Constant[] readPool(DataInputStream in) throws IOException {
        var pool = new Constant[in.readUnsignedShort()];
        for (int index = 1; index < pool.length; index++) {
            int tag = in.readUnsignedByte();
            switch (tag) {
                case UTF8 -> pool[index] = new Constant(tag, in.readUTF(), 0, 0);
                case LONG, DOUBLE -> {
                    in.skipNBytes(8);
                    index++;
                }
                case METHOD_HANDLE -> in.skipNBytes(3);
                // The others of two bytes: a string, a module and a package.
                case CLASS, METHOD_TYPE, 8, 19, 20 -> pool[index] = new Constant(tag, null, in.readUnsignedShort(), 0);
                default -> pool[index] = new Constant(tag, null, in.readUnsignedShort(), in.readUnsignedShort());
            }
        }
        return pool;
    }

    private static List<Member> readMembers(DataInputStream in, Constant[] pool) throws IOException {
        var members = new ArrayList<Member>();
        for (int left = in.readUnsignedShort(); left > 0; left--) {
            int flags = in.readUnsignedShort();
            members.add(new Member(pool[in.readUnsignedShort()].text(), pool[in.readUnsignedShort()].text(), flags));
            for (int attributes = in.readUnsignedShort(); attributes > 0; attributes--) {
                in.skipNBytes(2);
                in.skipNBytes(in.readInt());
            }
        }
        return members;
    }

    private static Uses usesIn(Constant[] pool) {
        var uses = new Uses(new ArrayList<>(), new ArrayList<>(), new ArrayList<>(), new HashSet<>());
        for (Constant constant : pool) {
            switch (constant == null ? 0 : constant.tag()) {
                case CLASS -> uses.classes().add(pool[constant.first()].text());
                case METHOD_TYPE -> uses.methodTypes().add(pool[constant.first()].text());
                case FIELD -> uses.references().add(reference(Kind.FIELD, constant, pool));
                case METHOD -> uses.references().add(reference(Kind.METHOD, constant, pool));
                case INTERFACE_METHOD -> uses.references().add(reference(Kind.INTERFACE_METHOD, constant, pool));
                case INVOKE_DYNAMIC -> {
                    String descriptor = pool[pool[constant.second()].second()].text();
                    int result = descriptor.indexOf(")L");
                    if (result >= 0) {
                        String type = descriptor.substring(result + 2, descriptor.length() - 1);
                        uses.lambdas().add(new Lambda(type, textOf(pool, constant.second())));
                    }
                }
                default -> {}
            }
        }
        return uses;
    }

    private static Reference reference(Kind kind, Constant constant, Constant[] pool) {
        String descriptor = pool[pool[constant.second()].second()].text();
        return new Reference(kind, textOf(pool, constant.first()), textOf(pool, constant.second()), descriptor);
    }

    private static String textOf(Constant[] pool, int index) {
        return pool[pool[index].first()].text();
    }
}
