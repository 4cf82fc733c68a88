import { type AuditEntry, auditAll } from "../../api/audit/record.ts";
import { type Database, json, prepared, type Transaction } from "../../base/db/client.ts";
import { enqueue } from "../../base/jobs/job.ts";
import type { KeycloakEvent } from "../../mirror/consume/messages.ts";
import type { EventSubscriber } from "../../mirror/consume/subscribers.ts";
import { auditEntryFor } from "../audit/keycloak-events.ts";
import { withLockedUsers } from "../pending-changes/change-user.ts";
import { noticeOfChange, signInChangeIn } from "./change-notices.ts";
import { reviewSignIn } from "./suspicious.ts";

/** An audit entry together with the Keycloak event that it was made from. */
export type AuditedEvent = AuditEntry & { event: KeycloakEvent };

export const AUDIT_JOB_NAME = "follow-history";

type Listener = (tx: Transaction, audited: AuditedEvent & { id: string }) => Promise<void>;

/** Writes each Keycloak event into the audit trail exactly once, and passes the new records to the listeners. */
export class AuditSubscriber implements EventSubscriber {
  readonly name = AUDIT_JOB_NAME;
  readonly lane = "audit";
  readonly #db: Database;
  readonly #listeners: Listener[] = [queueSecurityJobs];

  constructor(db: Database) {
    this.#db = db;
  }

  /**
   * Registers a listener for new audit records. It runs in the transaction that writes the record. For a user event, as
   * opposed to an admin event, that transaction holds the user's advisory lock (`withLockedUsers`).
   */
  listen(listener: Listener): void {
    this.#listeners.push(listener);
  }

  readonly wants = (event: KeycloakEvent): boolean => auditEntryFor(event, new Map()) !== undefined;

  /**
   * Sign-ins through an identity provider are handled ahead of other waiting jobs, because for a sign-in through a
   * tenant's provider a listener may end the user's membership or lower their role.
   */
  readonly isUrgent = ({ type, details }: KeycloakEvent): boolean =>
    /LOGIN/.test(type) && details.identity_provider !== undefined;

  async handleEvents(events: KeycloakEvent[]): Promise<void> {
    const db = this.#db;
    const entries = await toAuditedEvents(db, events);
    const toLock = events.flatMap(({ kind, userId }) => (kind === "user" && userId ? { keycloakId: userId } : []));
    if (events.every((event) => event.kind === "admin" && !signInChangeIn(event)))
      return void (await auditAll(db, entries));
    await withLockedUsers(db, toLock, async (tx) => {
      // The mirror cannot update these users from Keycloak while we hold their locks. So do not wait long for any other
      // lock, such as one on a table: fail after a second and let the job be retried.
      await tx.$executeRaw`SET LOCAL lock_timeout = '1s'`;
      for (const audited of await auditAll(tx, entries))
        for (const listener of this.#listeners) await listener(tx, audited);
    });
  }
}

/** Converts events to audit entries. Events about a user whose erasure has started are dropped. */
async function toAuditedEvents(db: Transaction, events: KeycloakEvent[]): Promise<AuditedEvent[]> {
  const keycloakIds = [...new Set(events.flatMap((event) => [event.userId ?? [], event.actorId ?? []].flat()))];
  const known = await db.$queryRaw<{ id: string; keycloakId: string; erased: boolean }[]>`${prepared}
    SELECT u.*, EXISTS (SELECT FROM erasures WHERE user_id = u.id AND started_at IS NOT NULL) AS erased
    FROM jsonb_array_elements_text(${json(keycloakIds)}) AS wanted,
      LATERAL (SELECT id, keycloak_id AS "keycloakId" FROM users WHERE keycloak_id = wanted LIMIT 1) AS u`;
  const userIds = new Map(known.map((user) => [user.keycloakId, user.id]));
  const erased = new Set(known.filter((user) => user.erased).map((user) => user.id));
  const aliases = events.flatMap(({ details }) => details.identity_provider ?? []);
  const tenantIds = await tenantsOfProviders(db, aliases);
  return events.flatMap((event) => {
    const entry = auditEntryFor(event, userIds);
    return entry && !erased.has(entry.userId ?? "")
      ? { ...entry, tenantId: tenantIds.get(entry.provider ?? ""), event }
      : [];
  });
}

/**
 * Maps identity provider aliases to the ids of the tenants that own them. Providers that belong to no tenant are left
 * out.
 */
export async function tenantsOfProviders(db: Transaction, aliases: string[]): Promise<Map<string, string>> {
  if (aliases.length === 0) return new Map();
  const where = { alias: { in: [...new Set(aliases)] } };
  const rows = await db.tenantProvider.findMany({ where, select: { alias: true, tenantId: true } });
  return new Map(rows.map(({ alias, tenantId }) => [alias, tenantId]));
}

/**
 * Queues the check for a suspicious sign-in, and the mail about a changed sign-in method, if the record calls for them.
 */
async function queueSecurityJobs(
  tx: Transaction,
  { id, action, userId, event }: Parameters<Listener>[1],
): Promise<void> {
  if (!userId) return;
  if (action === "sign_in.succeeded") await enqueue(tx, reviewSignIn, { auditId: id });
  const change = signInChangeIn(event);
  if (change) await enqueue(tx, noticeOfChange, { userId, at: event.time, ...change });
}
