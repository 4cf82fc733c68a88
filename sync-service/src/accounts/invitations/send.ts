import { v7 as uuidv7 } from "uuid";
import { z } from "zod";
import type { TenantActor } from "../../api/access/guards.ts";
import { audit } from "../../api/audit/record.ts";
import { nameOf } from "../../api/representations/tenant.ts";
import type { Database, Transaction } from "../../base/db/client.ts";
import type { Invitation } from "../../base/db/generated/client.ts";
import { TenantRole } from "../../base/db/generated/enums.ts";
import { lock } from "../../base/db/locks.ts";
import { timestamp } from "../../base/http/fields.ts";
import { type Page, type PageRequest, toPage } from "../../base/http/page.ts";
import { notFound } from "../../base/http/problem.ts";
import { email, locale } from "../../base/http/typed-fields.ts";
import { type Handler, scheduled } from "../../base/jobs/job.ts";
import { message } from "../../base/messages.ts";
import { ago, DAY, fromNow } from "../../base/runtime/time.ts";
import { randomToken, sha256 } from "../../base/runtime/vault.ts";
import type { Accounts } from "../context.ts";
import { localeOf, mail, roleName } from "../mails/mail.ts";
import { checkMayGrant } from "../tenants/members.ts";

export const DAYS_VALID = 7;
/** For this long after it has expired, an invitation is listed and can be sent again. */
const DAYS_KEPT = 30;

export const invitee = z.strictObject({
  email,
  role: z.enum(TenantRole).default("MEMBER"),
  locale: locale
    .optional()
    .meta({ description: "Of the mail, to somebody without an account. The sender's if left out." }),
});

export type Invitee = z.output<typeof invitee>;

export const invitation = z
  .object({ id: z.uuid(), email: z.string(), role: z.enum(TenantRole), expiresAt: timestamp })
  .meta({ id: "Invitation" });

type Shown = z.output<typeof invitation>;

const show = ({ id, email, role, expiresAt }: Invitation) => ({ id, email, role, expiresAt: expiresAt.toISOString() });

/** With their email, since anybody can take any name. Null for a backend. */
export async function nameOfSender(tx: Transaction, id: string): Promise<string | null> {
  const sender = await tx.user.findUniqueOrThrow({ where: { id }, include: { profile: true } });
  if (sender.serviceAccount) return null;
  const name = sender.profile?.displayName || [sender.firstName, sender.lastName].filter(Boolean).join(" ");
  return name && sender.email ? `${name} (${sender.email})` : name || sender.email;
}

/** It replaces an earlier invitation of that address, whose link then dies. `callerId` is the sender's user. */
export async function invite(
  tx: Transaction,
  { vault, addresses }: Pick<Accounts, "vault" | "addresses">,
  { tenantId, actorId, callerId }: Pick<TenantActor, "tenantId" | "actorId" | "callerId">,
  { email, role, locale }: Invitee,
): Promise<Shown> {
  const token = randomToken();
  const expiresAt = fromNow(DAYS_VALID * DAY);
  // Removals take this lock too, so by the database's clock each is clearly older or newer than the invitation.
  await lock(tx, "tenant", [tenantId]);
  // Prisma's upsert looks first and then writes, which fails if the earlier invitation is answered in between.
  await tx.$executeRaw`
    INSERT INTO invitations (id, tenant_id, email, role, token_hash, invited_by, sent_at, expires_at)
    VALUES (${uuidv7()}::uuid, ${tenantId}::uuid, ${email}, ${role}::tenant_role, ${sha256(token)}, ${callerId}::uuid,
      clock_timestamp(), ${expiresAt}::timestamptz)
    ON CONFLICT (tenant_id, email) DO UPDATE SET role = excluded.role, token_hash = excluded.token_hash,
      invited_by = excluded.invited_by, sent_at = excluded.sent_at, expires_at = excluded.expires_at`;
  const where = { tenantId_email: { tenantId, email } };
  const made = await tx.invitation.findUniqueOrThrow({ where, include: { tenant: true } });
  await audit(tx, { action: "invitation.sent", actorId, tenantId, details: { email, role } });

  const sender = (await nameOfSender(tx, callerId)) ?? "";
  const values = { sender, tenant: nameOf(made.tenant), role: roleName(role), days: DAYS_VALID };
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
      // After the #, the token reaches no server's log.
      action: {
        label: message("mail.invitation.action"),
        url: `${addresses.consoleUrl}invitation#${token}`,
      },
      aboutId: callerId,
    },
  );
  return show(made);
}

export async function listInvitations(
  db: Database,
  tenantId: string,
  { cursor, limit, includeExpired }: PageRequest & { includeExpired: boolean },
): Promise<Page<Shown>> {
  const where = { tenantId, id: { gt: cursor }, ...(!includeExpired && { expiresAt: { gt: new Date() } }) };
  const rows = await db.invitation.findMany({ where, orderBy: { id: "asc" }, take: limit + 1 });
  return toPage(rows.map(show), limit, ({ id }) => id);
}

export function withdrawInvitation(db: Database, { tenantId, actorId }: TenantActor, id: string): Promise<void> {
  return db.$transaction(async (tx) => {
    const { count } = await tx.invitation.deleteMany({ where: { id, tenantId } });
    if (count === 0) throw notFound("invitation");
    await audit(tx, { action: "invitation.withdrawn", actorId, tenantId });
  });
}

/** For a tenant's admin, who can give at most their own role. */
export function inviteAs(needs: Accounts, actor: TenantActor, invited: Invitee): Promise<Shown> {
  checkMayGrant(actor.role, invited.role);
  return needs.db.shares.forTenant(actor.tenantId, () =>
    needs.db.$transaction((tx) => invite(tx, needs, actor, invited)),
  );
}

/** One that is answered or withdrawn at the same moment stays so. */
export function resendInvitation(needs: Accounts, actor: TenantActor, id: string): Promise<Shown> {
  async function resend(tx: Transaction): Promise<Shown> {
    await lock(tx, "tenant", [actor.tenantId]);
    const [found] = await tx.$queryRaw<Invitee[]>`
      SELECT email, role::text FROM invitations WHERE id = ${id}::uuid AND tenant_id = ${actor.tenantId}::uuid FOR UPDATE`;
    if (!found) throw notFound("invitation");
    checkMayGrant(actor.role, found.role);
    return invite(tx, needs, actor, found);
  }
  return needs.db.shares.forTenant(actor.tenantId, () => needs.db.$transaction(resend));
}

export function invitationPurgeJob(db: Database): Handler {
  return scheduled("purge-invitations", "45 3 * * *", () =>
    db.invitation.deleteMany({ where: { expiresAt: { lt: ago(DAYS_KEPT * DAY) } } }),
  );
}
