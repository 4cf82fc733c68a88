import { z } from "zod";
import type { Database, Prisma } from "../../base/db/client.ts";
import { flag, timestamp } from "../../base/http/fields.ts";
import { type Page, pageQuery, toPage } from "../../base/http/page.ts";

/**
 * How many successful requests, and how many failed ones, are stored for each SCIM directory. The two are counted
 * separately, so that the thousands of successful requests in one sync cannot push the failures out.
 */
const MAX_STORED_REQUESTS = 200;

export const directoryRequest = z
  .object({
    id: z.uuid(),
    at: timestamp,
    method: z.string(),
    path: z.string(),
    status: z.number().int(),
    error: z.string().nullable(),
  })
  .meta({ id: "DirectoryRequest" });

export const requestQuery = z.strictObject({ failed: flag, ...pageQuery });

/** Adds a SCIM request to the directory's request log. Errors are ignored, so that logging never fails the request. */
export async function recordRequest(db: Database, data: Prisma.DirectoryRequestCreateManyInput): Promise<void> {
  await db.directoryRequest.createMany({ data }).catch(() => undefined);
}

export async function listRequests(
  db: Database,
  directoryId: string,
  { failed, cursor, limit }: z.output<typeof requestQuery>,
): Promise<Page<z.output<typeof directoryRequest>>> {
  const rows = await db.directoryRequest.findMany({
    where: { directoryId, id: { lt: cursor }, ...(failed && { error: { not: null } }) },
    omit: { directoryId: true },
    orderBy: { id: "desc" },
    take: limit + 1,
  });
  const requests = rows.map((row) => ({ ...row, at: row.at.toISOString() }));
  return toPage(requests, limit, ({ id }) => id);
}

export async function pruneRequests(db: Database): Promise<void> {
  await db.$executeRaw`
    DELETE FROM directory_requests WHERE id IN (
      SELECT id FROM (
        SELECT id, row_number() OVER (PARTITION BY directory_id, error IS NULL ORDER BY id DESC) AS age FROM directory_requests
      ) AS numbered WHERE age > ${MAX_STORED_REQUESTS})`;
}
