import { z } from "zod";
import { TenantRole } from "../../base/db/generated/enums.ts";
import { email, line, phone } from "../../base/http/typed-fields.ts";

export const base64 = z.string().regex(/^[\w+/-]+={0,2}$/, { error: "Must be base64" });

const person = z
  .object({
    email: email.optional(),
    emailVerified: z.boolean().default(false),
    enabled: z.boolean().default(true),
    firstName: line(255).optional(),
    lastName: line(255).optional(),
    phone: phone.optional(),
    role: z
      .string()
      .toUpperCase()
      .pipe(z.enum(TenantRole, { error: "Must be owner, admin, member or client" }))
      .optional(),
    firebaseUid: line(128).optional(),
    password: z.object({ hash: base64, salt: base64 }).optional(),
    links: z.array(z.object({ provider: z.string(), subject: line(255) })).default([]),
  })
  .refine((fields) => fields.email ?? fields.firebaseUid, { path: ["email"], error: "Is missing" });

export type Person = z.output<typeof person>;

/** One row of a file, which is either a person or the reason why it is not. */
export type Entry = { line: number; person: Person } | { line: number; problem: string };

/** The file as a whole cannot be read. */
export class FileError extends Error {}

export function toEntry(line: number, fields: Record<string, unknown>): Entry {
  const given = Object.entries(fields).filter(([, value]) => (typeof value === "string" ? value.trim() : value) !== "");
  const { data, error } = person.safeParse(Object.fromEntries(given));
  if (data) return { line, person: data };
  return toProblem(line, error);
}

export function toProblem(line: number, { issues }: z.ZodError): Entry {
  return { line, problem: issues.map(({ path, message }) => `${path.join(".")}: ${message}`).join("; ") };
}

/** The first word is the first name. */
export function splitName(fullName = ""): { firstName: string; lastName: string } {
  const [firstName = "", ...rest] = fullName.trim().split(/\s+/);
  return { firstName, lastName: rest.join(" ") };
}
