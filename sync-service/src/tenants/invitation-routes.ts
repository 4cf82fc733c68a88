import { z } from "zod";
import { checkUnconfined, type Person, tenantInactive } from "../access/callers.ts";
import type { Gate } from "../access/gate.ts";
import { roleOfIssuer } from "../access/issuers.ts";
import { outranks } from "../access/permissions.ts";
import { audit } from "../audit/record.ts";
import type { Database, Transaction } from "../db/client.ts";
import type { Invitation } from "../db/generated/client.ts";
import { TenantRole } from "../db/generated/enums.ts";
import { idParameter, text, timestamp, uuid } from "../http/fields.ts";
import { pageOf, pageQuery, toPage } from "../http/page.ts";
import { notFound, Problem } from "../http/problem.ts";
import { sharedLimit } from "../http/rate-limit.ts";
import { type Route, route } from "../http/route.ts";
import { email } from "../http/typed-fields.ts";
import { mail } from "../mail/send.ts";
import { context, contextOf } from "../me/context.ts";
import { reload } from "../me/reload.ts";
import { withUsers } from "../mirror/change-user.ts";
import type { Config } from "../runtime/config.ts";
import { DAY, fromNow } from "../runtime/time.ts";
import { randomToken, sha256, type Vault } from "../runtime/vault.ts";
import { chooseTenant } from "../sessions/active-tenant.ts";
import { statusOf, toTenant } from "./document.ts";
import { checkMayGrant, joinTenant } from "./members.ts";

const DAYS_VALID = 7;

const invitation = z
  .object({ id: z.uuid(), email: z.string(), role: z.enum(TenantRole), expiresAt: timestamp })
  .meta({ id: "Invitation" });

const show = ({ id, email, role, expiresAt }: Invitation) => ({ id, email, role, expiresAt: expiresAt.toISOString() });

async function accept(tx: Transaction, person: Person, token: string): Promise<void> {
  const { user } = person;
  const found = await tx.invitation.findFirst({
    where: { tokenHash: sha256(token), expiresAt: { gt: new Date() } },
    include: { tenant: true },
  });
  const senderRole =
    found && (await roleOfIssuer(tx, { tenantId: found.tenantId, userId: found.invitedBy }, "members:write"));
  if (!found || !senderRole || outranks(found.role, senderRole)) {
    throw new Problem(410, "INVITATION_INVALID", "This invitation has been used, has been withdrawn or has expired.");
  }
  if (!user.emailVerified || user.email?.toLowerCase() !== found.email) {
    throw new Problem(403, "INVITATION_EMAIL_MISMATCH", "This invitation is for another email address.");
  }
  if (person.session.ssoTenantId !== found.tenantId) checkUnconfined(person);
  if (statusOf(found.tenant) !== "ACTIVE") throw tenantInactive();
  await tx.invitation.delete({ where: { id: found.id } });
  await joinTenant(tx, user, found.tenant, found.role);
  await chooseTenant(tx, person, found.tenantId);
  await audit(tx, {
    action: "invitation.accepted",
    actorId: user.id,
    userId: user.id,
    tenantId: found.tenantId,
    details: { role: found.role },
  });
}

export function invitationRoutes(db: Database, config: Config, vault: Vault, gate: Gate, consoleUrl: string): Route[] {
  const guard = gate.inTenant("members:write");
  const limit = sharedLimit(db, "invite", 200, 3600);
  return [
    route({
      name: "invite",
      method: "post",
      path: "/api/v1/tenants/{id}/invitations",
      summary: `Mail somebody a link that works once, for ${DAYS_VALID} days. It replaces an earlier one`,
      guard,
      params: idParameter,
      body: z.strictObject({ email, role: z.enum(TenantRole).default("MEMBER") }),
      status: 201,
      output: invitation,
      async handle({ caller: { tenantId, actorId, role }, body }) {
        checkMayGrant(role, body.role);
        await limit(actorId);
        const token = randomToken();
        const data = {
          ...body,
          tenantId,
          invitedBy: actorId,
          tokenHash: sha256(token),
          expiresAt: fromNow(DAYS_VALID * DAY),
        };
        return db.$transaction(async (tx) => {
          const made = await tx.invitation.upsert({
            where: { tenantId_email: { tenantId, email: body.email } },
            create: data,
            update: data,
          });
          const { name } = toTenant(await tx.tenant.findUniqueOrThrow({ where: { id: tenantId } }), config);
          await audit(tx, { action: "invitation.sent", actorId, tenantId, details: body });
          await mail(tx, vault, body, {
            subject: `You are invited to ${name}`,
            paragraphs: [
              `You have been invited to join ${name}.`,
              `The link works once, for ${DAYS_VALID} days, with an account of this email address.`,
            ],
            // After the #, the token reaches no server's log.
            action: { label: "Accept the invitation", url: `${consoleUrl}invitation#${token}` },
          });
          return show(made);
        });
      },
    }),
    route({
      name: "listInvitations",
      method: "get",
      path: "/api/v1/tenants/{id}/invitations",
      summary: "The invitations that are still open",
      guard,
      params: idParameter,
      query: z.strictObject(pageQuery),
      output: pageOf(invitation),
      async handle({ params, query: { cursor, limit } }) {
        const where = { tenantId: params.id, expiresAt: { gt: new Date() }, id: { gt: cursor } };
        return toPage(
          (await db.invitation.findMany({ where, orderBy: { id: "asc" }, take: limit + 1 })).map(show),
          limit,
          ({ id }) => id,
        );
      },
    }),
    route({
      name: "withdrawInvitation",
      method: "delete",
      path: "/api/v1/tenants/{id}/invitations/{invitationId}",
      summary: "Withdraw an invitation",
      guard,
      params: idParameter.extend({ invitationId: uuid }),
      status: 204,
      handle: ({ caller: { tenantId, actorId }, params }) =>
        db.$transaction(async (tx) => {
          const { count } = await tx.invitation.deleteMany({ where: { id: params.invitationId, tenantId } });
          if (count === 0) throw notFound("invitation");
          await audit(tx, { action: "invitation.withdrawn", actorId, tenantId });
        }),
    }),
    route({
      name: "acceptInvitation",
      method: "post",
      path: "/api/v1/invitations/accept",
      summary: "Join a tenant with the token of an invitation to the caller's email",
      guard: gate.person({ inAnyApp: true }),
      body: z.strictObject({ token: text() }),
      output: context,
      handle: ({ caller, body }) =>
        withUsers(db, [caller.user], async (tx) => {
          await accept(tx, caller, body.token);
          return contextOf(await reload(tx, caller, config), config);
        }),
    }),
  ];
}
