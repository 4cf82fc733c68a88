import { json, Prisma, type Transaction } from "../db/client.ts";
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

  await tx.auditDetail.deleteMany({ where: { record: { userId } } });
  await tx.termsEvidence.deleteMany({ where: { acceptance: { userId } } });
  await tx.profile.deleteMany({ where: { userId } });
  await tx.contactChannel.deleteMany({ where: { userId } });
  await tx.registration.deleteMany({ where: { userId } });
  await tx.session.deleteMany({ where: { userId } });
  await tx.invitation.deleteMany({ where: { email: { in: emails } } });
  await tx.setupLink.updateMany({ where: { email: { in: emails } }, data: { email: null } });
  await tx.merge.deleteMany({ where: { ...involving(...ids), state: "PREVIEW" } });
  await tx.merge.updateMany({ where: involving(...ids), data: { plan: {}, error: null } });
  // An audit detail's subject is tried alone first, so that only a match has its record's provider looked up.
  await tx.$executeRaw`
    WITH held AS (
      SELECT * FROM jsonb_to_recordset(${json(users.flatMap(({ identities }) => identities))}) AS r(provider text, subject text)
    ), details AS (
      DELETE FROM audit_details WHERE ${isNamedIn("details::text", emails)} OR details->>'subject' IN (SELECT subject FROM held)
        AND (coalesce(details->>'provider', (SELECT provider FROM audit_records WHERE id = audit_id)), details->>'subject') IN (TABLE held)
    ), tests AS (
      DELETE FROM sso_tests WHERE actor_id = ANY (${ids}::text[]) OR ${isNamedIn("result::text", emails)} OR (
        (SELECT alias FROM tenant_providers WHERE id = provider_id),
        coalesce(result #>> '{claims,NameID,0}', result #>> '{claims,sub,0}')) IN (TABLE held)
    ), parked AS (
      DELETE FROM parked_messages WHERE ${isNamedIn("encode(body, 'escape')", [...keycloakIds, ...emails])}
    ), jobs AS (
      DELETE FROM graphile_worker._private_jobs
      WHERE payload->>'userId' = ANY (${ids}::text[]) AND payload->>'sealed' IS NOT NULL AND locked_at IS NULL AND attempts > 0
    )
    UPDATE events SET data = data || '{"subject": ""}'
    WHERE data->>'subject' <> '' AND (user_id = ANY (${ids}::uuid[]) OR (data->>'provider', data->>'subject') IN (TABLE held))`;
}

/** The row stays as a tombstone, with its two ids. */
export async function blankUsers(tx: Transaction, ids: string[]): Promise<void> {
  await tx.$executeRaw`
    UPDATE users SET username = NULL, email = NULL, email_verified = false, first_name = NULL, last_name = NULL,
      attributes = '{}', pending = NULL, last_sign_in_at = NULL, primary_provider = NULL, last_tenant_id = NULL,
      version = version + 1, updated_at = now()
    WHERE id = ANY (${ids}::uuid[])`;
}

/** A tenant that was one person's alone is usually named after them. */
export async function scrubTenants(tx: Transaction, ids: string[]): Promise<void> {
  const tenantId = { in: ids };
  await tx.auditDetail.deleteMany({ where: { record: { tenantId } } });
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
