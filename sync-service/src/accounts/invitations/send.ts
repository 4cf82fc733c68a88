import { v7 as uuidv7 } from "uuid";
import { z } from "zod";
import type { TenantActor } from "../../api/access/guards.ts";
import { audit } from "../../api/audit/record.ts";
import { tenantNameOf } from "../../api/representations/tenant.ts";
import type { Database, Transaction } from "../../base/db/client.ts";
import type { Invitation } from "../../base/db/generated/client.ts";
import { TenantRole } from "../../base/db/generated/enums.ts";
import { lock } from "../../base/db/locks.ts";
import { timestamp } from "../../base/http/fields.ts";
import { email, locale } from "../../base/http/normalized-fields.ts";
import { type Page, type PageRequest, toPage } from "../../base/http/page.ts";
import { notFound } from "../../base/http/problem.ts";
import { type JobHandler, scheduled } from "../../base/jobs/job.ts";
import { message } from "../../base/messages.ts";
import { ago, DAY, fromNow } from "../../base/runtime/time.ts";
import { randomToken, sha256 } from "../../base/runtime/vault.ts";
import type { Accounts } from "../context.ts";
import { localeOf, mail, roleName } from "../mails/mail.ts";
import { checkMayGrant } from "../tenants/members.ts";

export const DAYS_VALID = 7;
/** For this many days after it expires, an invitation can still be listed and resent. */
const RETENTION_DAYS = 30;

export const invitee = z.strictObject({
  email,
  role: z.enum(TenantRole).default("MEMBER"),
  locale: locale
    .optional()
    .meta({ description: "The mail's language if the recipient has no account. Defaults to the sender's." }),
});

export type Invitee = z.output<typeof invitee>;

export const invitation = z
  .object({ id: z.uuid(), email: z.string(), role: z.enum(TenantRole), expiresAt: timestamp })
  .meta({ id: "Invitation" });

type InvitationRepresentation = z.output<typeof invitation>;

const toRepresentation = ({ id, email, role, expiresAt }: Invitation) => ({
  id,
  email,
  role,
  expiresAt: expiresAt.toISOString(),
});

/**
 * Returns the sender's name followed by their email, since a name alone is easy to fake. Returns null if a backend is
 * the sender.
 */
export async function nameOfSender(tx: Transaction, id: string): Promise<string | null> {
  const sender = await tx.user.findUniqueOrThrow({ where: { id }, include: { profile: true } });
  if (sender.serviceAccount) return null;
  const name = sender.profile?.displayName || [sender.firstName, sender.lastName].filter(Boolean).join(" ");
  return name && sender.email ? `${name} (${sender.email})` : name || sender.email;
}

/**
 * Stores an invitation and mails its link. It replaces any earlier invitation of that email to the tenant, whose link
 * stops working. `callerId` is the sender's user id.
 */
export async function invite(
  tx: Transaction,
  { vault, addresses }: Pick<Accounts, "vault" | "addresses">,
  { tenantId, actorId, callerId }: Pick<TenantActor, "tenantId" | "actorId" | "callerId">,
  { email, role, locale }: Invitee,
): Promise<InvitationRepresentation> {
  const token = randomToken();
  const expiresAt = fromNow(DAYS_VALID * DAY);
  // Removing a member takes this lock too, so the database timestamps show reliably whether a removal or the invitation
  // came first.
  await lock(tx, "tenant", [tenantId]);
  // This is raw SQL because Prisma's upsert reads and then writes, and fails if the earlier invitation is accepted or
  // declined in between.
  await tx.$executeRaw`
    INSERT INTO invitations (id, tenant_id, email, role, token_hash, invited_by, sent_at, expires_at)
    VALUES (${uuidv7()}::uuid, ${tenantId}::uuid, ${email}, ${role}::tenant_role, ${sha256(token)}, ${callerId}::uuid,
      clock_timestamp(), ${expiresAt}::timestamptz)
    ON CONFLICT (tenant_id, email) DO UPDATE SET role = excluded.role, token_hash = excluded.token_hash,
      invited_by = excluded.invited_by, sent_at = excluded.sent_at, expires_at = excluded.expires_at`;
  const where = { tenantId_email: { tenantId, email } };
  const stored = await tx.invitation.findUniqueOrThrow({ where, include: { tenant: true } });
  await audit(tx, { action: "invitation.sent", actorId, tenantId, details: { email, role } });

  const sender = (await nameOfSender(tx, callerId)) ?? "";
  const values = { sender, tenant: tenantNameOf(stored.tenant), role: roleName(role), days: DAYS_VALID };
  await mail(
    tx,
    vault,
    { email, locale: locale ?? (await localeOf(tx, { id: callerId })) },
    {
      subject: message("mail.invitation.subject", values),
      paragraphs: [
        message(sender ? "mail.invitation.body" : "mail.invitation.bodyWithoutSender", values),
        message("mail.invitation.link", values),
      ],
      // The token is in the URL fragment, which browsers do not send, so it never appears in a server's log.
      action: {
        label: message("mail.invitation.action"),
        url: `${addresses.consoleUrl}invitation#${token}`,
      },
      aboutId: callerId,
    },
  );
  return toRepresentation(stored);
}

export async function listInvitations(
  db: Database,
  tenantId: string,
  { cursor, limit, includeExpired }: PageRequest & { includeExpired: boolean },
): Promise<Page<InvitationRepresentation>> {
  const where = { tenantId, id: { gt: cursor }, ...(!includeExpired && { expiresAt: { gt: new Date() } }) };
  const rows = await db.invitation.findMany({ where, orderBy: { id: "asc" }, take: limit + 1 });
  return toPage(rows.map(toRepresentation), limit, ({ id }) => id);
}

export function withdrawInvitation(db: Database, { tenantId, actorId }: TenantActor, id: string): Promise<void> {
  return db.$transaction(async (tx) => {
    const { count } = await tx.invitation.deleteMany({ where: { id, tenantId } });
    if (count === 0) throw notFound("invitation");
    await audit(tx, { action: "invitation.withdrawn", actorId, tenantId });
  });
}

/** Sends an invitation on behalf of a tenant's admin, who cannot invite to a role above their own. */
export function inviteAs(accounts: Accounts, actor: TenantActor, invited: Invitee): Promise<InvitationRepresentation> {
  checkMayGrant(actor.role, invited.role);
  return accounts.db.shares.forTenant(actor.tenantId, () =>
    accounts.db.$transaction((tx) => invite(tx, accounts, actor, invited)),
  );
}

/**
 * Mails a new link. The row is locked first, so that an invitation that is being accepted, declined or withdrawn at the
 * same time is not recreated.
 */
export function resendInvitation(
  accounts: Accounts,
  actor: TenantActor,
  id: string,
): Promise<InvitationRepresentation> {
  async function resend(tx: Transaction): Promise<InvitationRepresentation> {
    await lock(tx, "tenant", [actor.tenantId]);
    const [found] = await tx.$queryRaw<Invitee[]>`
      SELECT email, role::text FROM invitations WHERE id = ${id}::uuid AND tenant_id = ${actor.tenantId}::uuid FOR UPDATE`;
    if (!found) throw notFound("invitation");
    checkMayGrant(actor.role, found.role);
    return invite(tx, accounts, actor, found);
  }
  return accounts.db.shares.forTenant(actor.tenantId, () => accounts.db.$transaction(resend));
}

export function invitationPurgeJob(db: Database): JobHandler {
  return scheduled("purge-invitations", "45 3 * * *", () =>
    db.invitation.deleteMany({ where: { expiresAt: { lt: ago(RETENTION_DAYS * DAY) } } }),
  );
}
