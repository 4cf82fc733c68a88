import { Prisma } from "../../base/db/client.ts";

/** An SQL expression for each field. A plain string is inserted as raw SQL, never as a bound value. */
export type Fields<Shape> = Record<keyof Shape, string | Prisma.Sql>;

/**
 * Builds an SQL `json_build_object` call for the type `Shape`. A missing or misspelt field is a compile error, instead
 * of being undefined at run time.
 */
export function jsonObject<Shape>(fields: NoInfer<Fields<Shape>>): Prisma.Sql {
  const pairs = Object.entries<string | Prisma.Sql>(fields).map(
    ([name, value]) => Prisma.sql`${Prisma.raw(`'${name}'`)}, ${typeof value === "string" ? Prisma.raw(value) : value}`,
  );
  return Prisma.sql`json_build_object(${Prisma.join(pairs)})`;
}
