import { FOLLOW_HISTORY } from "../../accounts/sessions/history.ts";
import { json, Prisma, type Transaction } from "../../base/db/client.ts";
import { namesAddress, withAddresses } from "./addresses.ts";
import { escaped } from "./names.ts";
import { numbersOf, type Person } from "./person.ts";

/**
 * Removes the person from Keycloak events that we still hold: parked (dead-lettered) messages, and events queued for
 * the audit trail.
 *
 * Events are matched by user id, email, phone or subject, but never by name. Another user may have the same name, and
 * deleting their parked message would make it impossible to retry.
 */
export async function scrubWaitingEvents(tx: Transaction, person: Person): Promise<void> {
  const users = await tx.user.findMany({ where: { id: { in: person.ids } }, select: { keycloakId: true } });
  const searchTerms = [...users.map(({ keycloakId }) => ({ text: keycloakId, beside: "" })), ...numbersOf(person)].map(
    ({ text, beside }) => ({ beside, pattern: String.raw`(^|[^\w.-])${escaped(text)}($|[^\w@-])` }),
  );
  const mentions = (text: string, writtenAt: string) => Prisma.sql`(${namesAddress(text, writtenAt)} OR EXISTS (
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
    WHERE task_id = (SELECT id FROM _private_tasks WHERE identifier = ${FOLLOW_HISTORY}) AND ${mentions("payload::text", "created_at")}`;
}
