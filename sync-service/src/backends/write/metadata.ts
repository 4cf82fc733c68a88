import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import { audit } from "../../api/audit/record.ts";
import { json, Prisma, type Transaction } from "../../base/db/client.ts";
import { lock } from "../../base/db/locks.ts";
import { invalidInput, notFound } from "../../base/http/problem.ts";
import { lockUserForWrite, type WriteContext } from "./write-context.ts";

const MAX_BYTES = 16_000;

export const metadata = z.record(z.string(), z.unknown()).meta({ id: "Metadata" });

type Metadata = z.output<typeof metadata>;

/** The user or tenant that the metadata is attached to. */
export interface Subject {
  kind: "user" | "tenant";
  id: string;
}

const sqlNamesFor = ({ kind }: Subject) => [`${kind}s`, `${kind}_metadata`, `${kind}_id`].map(Prisma.raw);

/**
 * Returns the metadata that this backend has stored on the subject. A backend never sees another backend's metadata.
 */
export async function readMetadata(db: Transaction, backend: string, subject: Subject): Promise<Metadata> {
  const [subjects, table, column] = sqlNamesFor(subject);
  const [row] = await db.$queryRaw<{ data: Metadata }[]>`
    SELECT coalesce((SELECT data FROM ${table} WHERE ${column} = s.id AND backend = ${backend}), '{}') AS data
    FROM ${subjects} s WHERE id = ${subject.id}::uuid AND deleted_at IS NULL`;
  if (!row) throw notFound(subject.kind);
  return row.data;
}

/** Sets each top-level key in `changes`, and removes the keys whose value is null. Other keys stay as they are. */
export async function changeMetadata(context: WriteContext, subject: Subject, changes: Metadata): Promise<Metadata> {
  const { tx, backend, actorId } = context;
  const { kind, id } = subject;
  await (kind === "user" ? lockUserForWrite(context, id) : lock(tx, "tenant", [id]));
  const before = await readMetadata(tx, backend.clientId, subject);
  const data = Object.fromEntries(Object.entries({ ...before, ...changes }).filter(([, value]) => value !== null));
  if (Buffer.byteLength(JSON.stringify(data)) > MAX_BYTES)
    throw invalidInput({ body: ["Must be at most 16 kB in all"] });
  if (isDeepStrictEqual(data, before)) return data;

  const [, table, column] = sqlNamesFor(subject);
  await tx.$executeRaw`
    INSERT INTO ${table} VALUES (${id}::uuid, ${backend.clientId}, ${json(data)})
    ON CONFLICT (${column}, backend) DO UPDATE SET data = excluded.data`;
  // The audit record leaves out the metadata's keys, because a tenant's admins can read the tenant's audit trail.
  await audit(tx, { action: `${kind}.metadata_changed`, actorId, [`${kind}Id`]: id });
  return data;
}
