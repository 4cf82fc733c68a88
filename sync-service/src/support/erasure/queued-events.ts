import { AUDIT_JOB_NAME } from "../../accounts/sessions/audit-subscriber.ts";
import { json, Prisma, type Transaction } from "../../base/db/client.ts";
import { containsAddress, withAddresses } from "./addresses.ts";
import { escapeRegExp } from "./names.ts";
import { type PersonIdentifiers, phonesAndSubjectsOf } from "./person.ts";

/**
 * Removes the person who is being erased from Keycloak events that we still hold: parked (dead-lettered) messages, and
 * events queued for the audit trail.
 *
 * Events are matched by user id, email, phone or subject, but never by name. Another user may have the same name, and
 * deleting their parked message would make it impossible to retry.
 */
export async function scrubQueuedEvents(tx: Transaction, person: PersonIdentifiers): Promise<void> {
  const users = await tx.user.findMany({ where: { id: { in: person.ids } }, select: { keycloakId: true } });
  const searchTerms = [
    ...users.map(({ keycloakId }) => ({ text: keycloakId, beside: "" })),
    ...phonesAndSubjectsOf(person),
  ].map(({ text, beside }) => ({ beside, pattern: String.raw`(^|[^\w.-])${escapeRegExp(text)}($|[^\w@-])` }));
  const mentions = (text: string, writtenAt: string) => Prisma.sql`(${containsAddress(text, writtenAt)} OR EXISTS (
    SELECT FROM jsonb_to_recordset(${json(searchTerms)}) AS r(beside text, pattern text)
    WHERE ${Prisma.raw(text)} ~* pattern AND strpos(${Prisma.raw(text)}, beside) > 0))`;
  await tx.$executeRaw`
    ${withAddresses(person)}
    DELETE FROM parked_messages WHERE ${mentions("encode(body, 'escape') || ' ' || reason", "parked_at")}`;
  // Empty only the `details` of a queued event. Its other fields are just ids, so the event is still processed.
  await tx.$executeRaw`
    ${withAddresses(person)}
    UPDATE _private_jobs SET payload = (
      SELECT json_agg(CASE WHEN ${mentions("event::text", "created_at")} THEN event || '{"details": {}}' ELSE event END)
      FROM jsonb_array_elements(payload::jsonb) AS event)
    WHERE task_id = (SELECT id FROM _private_tasks WHERE identifier = ${AUDIT_JOB_NAME}) AND ${mentions("payload::text", "created_at")}`;
}
