import { z } from "zod";
import { actorIdOf, type Person, tenantInactive } from "../../api/access/callers.ts";
import { outranks } from "../../api/access/permissions.ts";
import { checkNotTenantScoped } from "../../api/access/tenant-scope.ts";
import { API_CLIENT_ID } from "../../api/access/tokens.ts";
import { audit } from "../../api/audit/record.ts";
import { tenant, tenantNameOf, tenantStatusOf } from "../../api/representations/tenant.ts";
import { findUser } from "../../api/representations/user.ts";
import type { Database, Transaction } from "../../base/db/client.ts";
import type { Invitation } from "../../base/db/generated/client.ts";
import { Problem } from "../../base/http/problem.ts";
import { message } from "../../base/messages.ts";
import { sha256 } from "../../base/runtime/vault.ts";
import type { Config } from "../config.ts";
import type { Accounts } from "../context.ts";
import { mail } from "../mails/mail.ts";
import { type Acceptance, acceptTerms } from "../profile/terms.ts";
import { hasAccount } from "../registration/discovery.ts";
import { completeRegistration } from "../registration/register.ts";
import { setActiveTenant } from "../sessions/active-tenant.ts";
import { roleOfIssuer } from "../tenants/issuers.ts";
import { reconcileKindRoles } from "../tenants/kind-roles.ts";
import { accountClosed, joinTenant } from "../tenants/members.ts";
import { invitation, nameOfSender } from "./send.ts";

// The operations for the recipient of an invitation link: preview, decline and accept.

const invalid = () => new Problem(410, "INVITATION_INVALID", message("api.invitationInvalid"));

/**
 * Whether the sender could still send this invitation today. An invitation is valid only for as long as that is true.
 */
async function senderStillAuthorised(tx: Transaction, { tenantId, invitedBy, role }: Invitation): Promise<boolean> {
  const senderRole = await roleOfIssuer(tx, { tenantId, userId: invitedBy }, "members:write");
  if (senderRole) return !outranks(role, senderRole);
  const sender = await findUser(tx, invitedBy);
  return Boolean(
    sender?.serviceAccount && sender.enabled && sender.clientRoles[API_CLIENT_ID]?.includes("invitations:write"),
  );
}

async function getValidInvitation(tx: Transaction, token: string) {
  const found = await tx.invitation.findFirst({
    where: { tokenHash: sha256(token), expiresAt: { gt: new Date() }, tenant: { deletedAt: null } },
    include: { tenant: true },
  });
  if (!found || !(await senderStillAuthorised(tx, found))) throw invalid();
  return found;
}

/**
 * Deletes the invitation. If two requests respond to it at the same time, the second finds nothing to delete and gets
 * 410.
 */
async function consume(tx: Transaction, { id, tokenHash }: Invitation): Promise<void> {
  if ((await tx.invitation.deleteMany({ where: { id, tokenHash } })).count === 0) throw invalid();
}

export const invitationPreview = invitation
  .omit({ id: true })
  .extend({
    tenant: tenant.pick({ id: true, slug: true, name: true }),
    invitedBy: z.string().nullable().meta({ description: "Null if a backend sent it." }),
    hasAccount: z.boolean(),
  })
  .meta({ id: "InvitationPreview" });

export async function previewInvitation(db: Database, token: string): Promise<z.output<typeof invitationPreview>> {
  const { email, role, expiresAt, tenant, invitedBy } = await getValidInvitation(db, token);
  if (tenantStatusOf(tenant) !== "ACTIVE") throw tenantInactive();
  return {
    email,
    role,
    expiresAt: expiresAt.toISOString(),
    tenant: { id: tenant.id, slug: tenant.slug, name: tenantNameOf(tenant) },
    invitedBy: await nameOfSender(db, invitedBy),
    hasAccount: await hasAccount(db, email),
  };
}

export function declineInvitation({ db, vault }: Accounts, token: string): Promise<void> {
  return db.$transaction(async (tx) => {
    const found = await getValidInvitation(tx, token);
    const [{ email, role, tenantId }, name] = [found, tenantNameOf(found.tenant)];
    await consume(tx, found);
    await audit(tx, { action: "invitation.declined", tenantId, details: { email, role } });
    await mail(tx, vault, await tx.user.findUniqueOrThrow({ where: { id: found.invitedBy } }), {
      subject: message("mail.declined.subject"),
      paragraphs: [message("mail.declined.body", { email, tenant: name })],
    });
  });
}

/**
 * Picks the registration kind (what a user signs up as, defined in cloaksync.yaml) for an invited newcomer. It picks
 * one that gives no tenant and no realm role, because their rights should come only from the membership that they were
 * invited to.
 */
function kindForInvitee({ registrationKinds }: Config): string {
  const plain = [...registrationKinds].find(([, { creates, within, realmRole }]) => !creates && !within && !realmRole);
  return plain?.[0] ?? "invited";
}

interface AcceptRequest {
  token: string;
  /** The user's acceptance of the terms. If it is given, a user who is not registered yet is registered too. */
  acceptance: Acceptance | undefined;
  timezone: string;
  locale: string;
}

/** Adds the user to the tenant that invited them. The caller must hold the user's advisory lock (`withLockedUsers`). */
export async function acceptInvitation(
  tx: Transaction,
  accounts: Accounts,
  person: Person,
  { token, acceptance, ...preferences }: AcceptRequest,
): Promise<void> {
  const { user } = person;
  const found = await getValidInvitation(tx, token);
  const { tenant, tenantId, role, email } = found;
  if (!user.emailVerified || user.email?.toLowerCase() !== email)
    throw new Problem(403, "INVITATION_EMAIL_MISMATCH", message("api.invitationEmailMismatch"));
  if (person.session.ssoTenantId !== tenantId) checkNotTenantScoped(person);
  if (tenantStatusOf(tenant) !== "ACTIVE") throw tenantInactive();

  await consume(tx, found);
  const refusal = await joinTenant(tx, user, tenant, { via: "invitation", role, at: found.sentAt });
  if (refusal) throw refusal === "closed" ? accountClosed() : invalid();
  // Delete any SCIM directory's record that this user has left. The invitation is newer than that record, so an admin
  // has invited them back on purpose.
  await tx.leaver.deleteMany({ where: { tenantId, email } });
  await reconcileKindRoles(tx, accounts.config, user, { tenantId });
  await setActiveTenant(tx, person, tenantId);
  await audit(tx, {
    action: "invitation.accepted",
    actorId: actorIdOf(person),
    userId: user.id,
    tenantId,
    details: { role },
  });
  if (!acceptance) return;
  if (person.registered) return acceptTerms(tx, user.id, acceptance);
  const displayName = [user.firstName, user.lastName].filter(Boolean).join(" ").slice(0, 100) || email;
  const kind = kindForInvitee(accounts.config);
  await completeRegistration(tx, accounts, person, {
    ...preferences,
    kind,
    displayName,
    acceptance,
    withinId: null,
    tenantId: null,
  });
}
