import { z } from "zod";
import type { Transaction } from "../../base/db/client.ts";
import { isoTimestamp } from "../../base/db/sql.ts";
import { timestamp } from "../../base/http/fields.ts";
import { type Fields, jsonObject } from "./json-object.ts";

export const session = z
  .object({
    id: z.string(),
    app: z.string().nullable().meta({ description: "The client that the session began in." }),
    provider: z
      .string()
      .nullable()
      .meta({ description: "The identity provider that the user signed in through, if any." }),
    browser: z.string().nullable(),
    os: z.string().nullable(),
    clientApp: z.string().nullable(),
    appVersion: z.string().nullable(),
    activeTenantId: z.uuid().nullable(),
    startedAt: timestamp,
    lastSeenAt: timestamp,
  })
  .meta({ id: "Session" });

export type Session = z.output<typeof session>;

/** SQL expressions for the fields of a `Session`. The query must alias `sessions` as `s`. */
export const SESSION_FIELDS: Fields<Session> = {
  id: "s.id",
  app: "s.apps[1]",
  provider: "s.provider",
  browser: "s.browser",
  os: "s.os",
  clientApp: "s.client_app",
  appVersion: "s.app_version",
  activeTenantId: "s.active_tenant_id",
  startedAt: isoTimestamp("s.started_at"),
  lastSeenAt: isoTimestamp("s.last_seen_at"),
};

/** Lists a user's live sessions, newest first. A user has few sessions, so the list is not paginated. */
export async function listSessions(
  db: Transaction,
  { userId, provider = null }: { userId: string; provider?: string | null },
): Promise<Session[]> {
  const rows = await db.$queryRaw<{ document: Session }[]>`
    SELECT ${jsonObject<Session>(SESSION_FIELDS)} AS document FROM sessions s
    WHERE user_id = ${userId}::uuid AND revoked_at IS NULL AND (${provider}::text IS NULL OR provider = ${provider})
    ORDER BY started_at DESC, number DESC`;
  return rows.map((row) => row.document);
}
