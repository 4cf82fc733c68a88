import { z } from "zod";
import { SETUP_LINK_PREFIX } from "../access/delegates.ts";
import type { Gate } from "../access/gate.ts";
import { audit } from "../audit/record.ts";
import type { Database } from "../db/client.ts";
import type { SetupLink } from "../db/generated/client.ts";
import { idParameter, timestamp, uuid } from "../http/fields.ts";
import { pageOf } from "../http/page.ts";
import { notFound } from "../http/problem.ts";
import { sharedLimit } from "../http/rate-limit.ts";
import { type Route, route } from "../http/route.ts";
import { email } from "../http/typed-fields.ts";
import { mail } from "../mail/send.ts";
import { DAY, fromNow } from "../runtime/time.ts";
import { randomToken, sha256, type Vault } from "../runtime/vault.ts";

const DAYS_VALID = 7;

const link = z.object({ id: z.uuid(), email: z.string().nullable(), expiresAt: timestamp });
const show = ({ id, email, expiresAt }: SetupLink) => ({ id, email, expiresAt: expiresAt.toISOString() });

export function setupLinkRoutes(db: Database, vault: Vault, gate: Gate, consoleUrl: string): Route[] {
  // Not sso:write, which a link's holder has too.
  const all = { path: "/api/v1/tenants/{id}/setup-links", guard: gate.inTenant("members:write"), params: idParameter };
  const limit = sharedLimit(db, "setup-link", 20, 3600);
  return [
    route({
      ...all,
      name: "createSetupLink",
      method: "post",
      summary: `Make a link that opens this tenant's single sign-on pages for ${DAYS_VALID} days, and mail it if an email is given`,
      body: z.strictObject({ email: email.optional() }),
      status: 201,
      output: link.extend({
        url: z.string().meta({ description: "Shown this once. Its token, after the #, is a bearer token." }),
      }),
      async handle({ caller: { tenantId, actorId }, body }) {
        await limit(actorId);
        const token = SETUP_LINK_PREFIX + randomToken();
        const url = `${consoleUrl}tenants/${tenantId}/sso#${token}`;
        return db.$transaction(async (tx) => {
          const made = await tx.setupLink.create({
            data: {
              ...body,
              tenantId,
              createdBy: actorId,
              tokenHash: sha256(token),
              expiresAt: fromNow(DAYS_VALID * DAY),
            },
          });
          await audit(tx, { action: "setup_link.created", actorId, tenantId, details: body });
          const paragraphs = [
            "A colleague asks you to connect your organization's identity provider.",
            `The link works for ${DAYS_VALID} days, and needs no account. Keep it to yourself.`,
          ];
          await mail(
            tx,
            vault,
            { email: made.email },
            { subject: "Set up single sign-on", paragraphs, action: { label: "Open the setup", url } },
          );
          return { ...show(made), url };
        });
      },
    }),
    route({
      ...all,
      name: "listSetupLinks",
      method: "get",
      summary: "The setup links that still work",
      output: pageOf(link),
      handle: async ({ params }) => ({
        data: (
          await db.setupLink.findMany({
            where: { tenantId: params.id, expiresAt: { gt: new Date() } },
            orderBy: { id: "asc" },
          })
        ).map(show),
        nextCursor: null,
      }),
    }),
    route({
      ...all,
      name: "revokeSetupLink",
      method: "delete",
      path: `${all.path}/{linkId}`,
      summary: "Revoke a setup link",
      params: idParameter.extend({ linkId: uuid }),
      status: 204,
      async handle({ caller: { tenantId, actorId }, params }) {
        if ((await db.setupLink.deleteMany({ where: { id: params.linkId, tenantId } })).count === 0)
          throw notFound("setup link");
        await audit(db, { action: "setup_link.revoked", actorId, tenantId });
      },
    }),
  ];
}
