import { z } from "zod";
import { localeOf, mail } from "../../accounts/mails/mail.ts";
import { roleOfIssuer } from "../../accounts/tenants/issuers.ts";
import type { TenantTokenCaller } from "../../api/access/callers.ts";
import type { TenantActor } from "../../api/access/guards.ts";
import { audit } from "../../api/audit/record.ts";
import { tenantStatusOf } from "../../api/representations/tenant.ts";
import type { Database } from "../../base/db/client.ts";
import type { SetupLink } from "../../base/db/generated/client.ts";
import { timestamp } from "../../base/http/fields.ts";
import { notFound } from "../../base/http/problem.ts";
import { message } from "../../base/messages.ts";
import { DAY, fromNow } from "../../base/runtime/time.ts";
import { randomToken, sha256 } from "../../base/runtime/vault.ts";
import type { Sso } from "../context.ts";

export const SETUP_LINK_PREFIX = "csl_";
export const DAYS_VALID = 7;

export const setupLink = z.object({ id: z.uuid(), email: z.string().nullable(), expiresAt: timestamp });

type SetupLinkRepresentation = z.output<typeof setupLink>;

const show = ({ id, email, expiresAt }: SetupLink) => ({ id, email, expiresAt: expiresAt.toISOString() });

export function createSetupLink(
  { db, vault, addresses }: Sso,
  { tenantId, actorId, callerId }: TenantActor,
  email: string | undefined,
): Promise<SetupLinkRepresentation & { url: string }> {
  const token = SETUP_LINK_PREFIX + randomToken();
  const url = `${addresses.consoleUrl}tenants/${tenantId}/sso#${token}`;
  return db.$transaction(async (tx) => {
    const created = await tx.setupLink.create({
      data: {
        email,
        tenantId,
        createdBy: callerId,
        tokenHash: sha256(token),
        expiresAt: fromNow(DAYS_VALID * DAY),
      },
    });
    await audit(tx, { action: "setup_link.created", actorId, tenantId, details: { email } });
    const paragraphs = [message("mail.setupLink.body"), message("mail.setupLink.link", { days: DAYS_VALID })];
    await mail(
      tx,
      vault,
      { email: created.email, locale: await localeOf(tx, { id: callerId }) },
      {
        subject: message("mail.setupLink.subject"),
        paragraphs,
        action: { label: message("mail.setupLink.action"), url },
      },
    );
    return { ...show(created), url };
  });
}

export async function listSetupLinks(db: Database, tenantId: string): Promise<SetupLinkRepresentation[]> {
  const where = { tenantId, expiresAt: { gt: new Date() } };
  return (await db.setupLink.findMany({ where, orderBy: { id: "asc" } })).map(show);
}

export async function revokeSetupLink(db: Database, { tenantId, actorId }: TenantActor, id: string): Promise<void> {
  if ((await db.setupLink.deleteMany({ where: { id, tenantId } })).count === 0) throw notFound("setup link");
  await audit(db, { action: "setup_link.revoked", actorId, tenantId });
}

/**
 * Resolves the token of a setup link, which lets its holder configure one tenant's SSO without an account, to an API
 * caller. A link works only while its creator may still manage the tenant's SSO.
 */
export async function authenticateSetupLink(db: Database, token: string): Promise<TenantTokenCaller | undefined> {
  const found = await db.setupLink.findFirst({
    where: { tokenHash: sha256(token), expiresAt: { gt: new Date() } },
    include: { tenant: true },
  });
  if (!found || !(await roleOfIssuer(db, { tenantId: found.tenantId, userId: found.createdBy }, "sso:write")))
    return undefined;
  return {
    kind: "setup link",
    id: `setup_${found.id}`,
    tenantId: found.tenantId,
    active: tenantStatusOf(found.tenant) === "ACTIVE",
    permissions: [],
  };
}
