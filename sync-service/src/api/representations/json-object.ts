import { Prisma } from "../../base/db/client.ts";

/** An SQL expression for each field. A string is SQL too, and never a value. */
export type Fields<Shape> = Record<keyof Shape, string | Prisma.Sql>;

/** Builds a `Shape` in SQL. A field that is missing or mistyped does not compile, where it would be read as undefined. */
export function jsonObject<Shape>(fields: NoInfer<Fields<Shape>>): Prisma.Sql {
  const pairs = Object.entries<string | Prisma.Sql>(fields).map(
    ([name, value]) => Prisma.sql`${Prisma.raw(`'${name}'`)}, ${typeof value === "string" ? Prisma.raw(value) : value}`,
  );
  return Prisma.sql`json_build_object(${Prisma.join(pairs)})`;
}
