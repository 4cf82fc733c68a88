import { FOLLOW_HISTORY } from "../../accounts/sessions/history.ts";
import { json, Prisma, type Transaction } from "../../base/db/client.ts";
import { namesAddress, withAddresses } from "./addresses.ts";
import { escaped } from "./names.ts";
import { numbersOf, type Person } from "./person.ts";

/**
 * For Keycloak's events that are parked, or wait for the audit trail. They are not found by a name, which may be another's:
 * that person's message could then not be tried again.
 */
export async function scrubWaitingEvents(tx: Transaction, person: Person): Promise<void> {
  const users = await tx.user.findMany({ where: { id: { in: person.ids } }, select: { keycloakId: true } });
  const wanted = [...users.map(({ keycloakId }) => ({ text: keycloakId, beside: "" })), ...numbersOf(person)].map(
    ({ text, beside }) => ({ beside, pattern: String.raw`(^|[^\w.-])${escaped(text)}($|[^\w@-])` }),
  );
  const mentions = (text: string, writtenAt: string) => Prisma.sql`(${namesAddress(text, writtenAt)} OR EXISTS (
    SELECT FROM jsonb_to_recordset(${json(wanted)}) AS r(beside text, pattern text)
    WHERE ${Prisma.raw(text)} ~* pattern AND strpos(${Prisma.raw(text)}, beside) > 0))`;
  await tx.$executeRaw`
    ${withAddresses(person)}
    DELETE FROM parked_messages WHERE ${mentions("encode(body, 'escape') || ' ' || reason", "parked_at")}`;
  // The event itself is only ids, and stays.
  await tx.$executeRaw`
    ${withAddresses(person)}
    UPDATE _private_jobs SET payload = (
      SELECT json_agg(CASE WHEN ${mentions("event::text", "created_at")} THEN event || '{"details": {}}' ELSE event END)
      FROM jsonb_array_elements(payload::jsonb) AS event)
    WHERE task_id = (SELECT id FROM _private_tasks WHERE identifier = ${FOLLOW_HISTORY}) AND ${mentions("payload::text", "created_at")}`;
}
