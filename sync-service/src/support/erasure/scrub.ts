import { forgetTrail } from "../../accounts/users/blank.ts";
import { json, Prisma, type Transaction } from "../../base/db/client.ts";
import { sendMail } from "../../base/mail/send.ts";
import { involving } from "../merges/document.ts";

/** A pattern for any of these as a whole: a@b.co is not in ba@b.co or in a@b.co.uk. */
function anyOf(addresses: string[]): string {
  const choices = addresses.map((address) => address.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&")).join("|");
  return String.raw`(^|[^\w.%+-])(${choices})\.?($|[^\w.-])`;
}

/**
 * Removes all that is held about these locked users but their rows, also where it is filed under an email or an identity.
 * A subject counts only with its provider, since a tenant's provider can assert any text at all.
 */
export async function scrubUsers(tx: Transaction, ids: string[]): Promise<void> {
  const users = await tx.user.findMany({
    where: { id: { in: ids } },
    include: { identities: { select: { provider: true, subject: true } } },
  });
  const emails = users.flatMap(({ email }) => email?.toLowerCase() ?? []);
  const keycloakIds = users.map(({ keycloakId }) => keycloakId);
  const isNamedIn = (text: string, names: string[]) =>
    Prisma.sql`${Prisma.raw(text)} ~* ${names.length > 0 ? anyOf(names) : null}::text`;
  const userId = { in: ids };

  await forgetTrail(tx, ids);
  await tx.profile.deleteMany({ where: { userId } });
  await tx.contactChannel.deleteMany({ where: { userId } });
  await tx.registration.deleteMany({ where: { userId } });
  await tx.kindRole.deleteMany({ where: { userId } });
  await tx.removal.deleteMany({ where: { userId } });
  const theirs = { OR: [{ userId }, { email: { in: emails } }] };
  await tx.directoryUser.deleteMany({ where: { ...theirs, addressHeld: false } });
  await tx.leaver.deleteMany({ where: theirs });
  await tx.userMetadata.deleteMany({ where: { userId } });
  await tx.session.deleteMany({ where: { userId } });
  await tx.invitation.deleteMany({ where: { email: { in: emails } } });
  await tx.setupLink.updateMany({ where: { email: { in: emails } }, data: { email: null } });
  await tx.merge.deleteMany({ where: { ...involving(...ids), state: "PREVIEW" } });
  await tx.merge.updateMany({ where: involving(...ids), data: { plan: {}, error: null } });
  const identities = users.flatMap((user) => user.identities);
  // An index finds what may be meant, and the condition beside it decides.
  const hasSubject = (column: string) =>
    Prisma.sql`${Prisma.raw(column)}->>'subject' = ANY (${identities.map(({ subject }) => subject)}::text[])`;
  await tx.$executeRaw`
    WITH held AS (
      SELECT * FROM jsonb_to_recordset(${json(identities)}) AS r(provider text, subject text)
    ), details AS (
      DELETE FROM audit_details WHERE audit_id = ANY (ARRAY(
        SELECT audit_id FROM audit_details WHERE strpos(details::text, '@') > 0
          AND addresses_in(details::text) && addresses_in(${emails.join(" ")}) AND ${isNamedIn("details::text", emails)}
        UNION SELECT audit_id FROM audit_details WHERE ${hasSubject("details")}
          AND (coalesce(details->>'provider', (SELECT provider FROM audit_records WHERE id = audit_id)), details->>'subject') IN (TABLE held)))
    ), tests AS (
      DELETE FROM sso_tests WHERE actor_id = ANY (${ids}::text[]) OR ${isNamedIn("result::text", emails)} OR (
        (SELECT alias FROM tenant_providers WHERE id = provider_id),
        coalesce(result #>> '{claims,NameID,0}', result #>> '{claims,sub,0}')) IN (TABLE held)
    ), parked AS (
      DELETE FROM parked_messages WHERE ${isNamedIn("encode(body, 'escape')", [...keycloakIds, ...emails])}
    ), jobs AS (
      DELETE FROM _private_jobs
      WHERE ARRAY[payload->>'userId', payload->>'aboutId'] && ${ids}::text[] AND locked_at IS NULL AND attempts > 0
        AND task_id = (SELECT id FROM _private_tasks WHERE identifier = ${sendMail.name})
    )
    UPDATE events SET data = data || '{"subject": ""}'
    WHERE data->>'subject' <> '' AND (user_id = ANY (${ids}::uuid[])
      OR ${hasSubject("data")} AND (data->>'provider', data->>'subject') IN (TABLE held))`;
}

/** A tenant that was one person's alone is usually named after them. */
export async function scrubTenants(tx: Transaction, ids: string[]): Promise<void> {
  const tenantId = { in: ids };
  await tx.$executeRaw`
    DELETE FROM audit_details WHERE audit_id = ANY (ARRAY(SELECT id FROM audit_records WHERE tenant_id = ANY (${ids}::uuid[])))`;
  await tx.tenantMetadata.deleteMany({ where: { tenantId } });
  await tx.directory.deleteMany({ where: { tenantId } });
  await tx.apiKey.deleteMany({ where: { tenantId } });
  await tx.invitation.deleteMany({ where: { tenantId } });
  await tx.setupLink.deleteMany({ where: { tenantId } });
  await tx.$executeRaw`
    WITH tenant AS (
      UPDATE tenants SET slug = id, organization_name = id, name = NULL, settings = '{}' WHERE id = ANY (${ids}::uuid[])
    )
    UPDATE events SET data = data || jsonb_build_object('slug', tenant_id)
    WHERE tenant_id = ANY (${ids}::uuid[]) AND data->>'slug' IS NOT NULL`;
}
