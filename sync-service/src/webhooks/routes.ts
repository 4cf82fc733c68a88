import { z } from "zod";
import type { Gate } from "../access/gate.ts";
import type { Database } from "../db/client.ts";
import type { Webhook } from "../db/generated/client.ts";
import { typePattern } from "../events/cloud-event.ts";
import type { Feed } from "../events/feed.ts";
import { idParameter, text } from "../http/fields.ts";
import { pageOf, pageQuery, toPage } from "../http/page.ts";
import { invalidInput, notFound } from "../http/problem.ts";
import { type Route, route } from "../http/route.ts";
import { OutboundError, type OutboundGuard } from "../outbound/guard.ts";
import { fromNow, SECOND } from "../runtime/time.ts";
import type { Vault } from "../runtime/vault.ts";
import { newSecret } from "./secrets.ts";
import { findWebhook, record } from "./webhook.ts";

const webhook = z
  .object({
    id: z.uuid(),
    url: z.string(),
    types: z.array(z.string()),
    enabled: z.boolean(),
    disabledFor: z.string().nullable(),
  })
  .meta({ id: "Webhook" });
const withSecret = webhook.extend({ secret: z.string().meta({ description: "Shown this once." }) });

const url = z.string().trim().pipe(text(2000));
const types = z.array(typePattern).min(1).max(100);

const show = ({ id, url, types, enabled, disabledFor }: Webhook) => ({ id, url, types, enabled, disabledFor });

export function webhookRoutes(db: Database, feed: Feed, vault: Vault, outbound: OutboundGuard, gate: Gate): Route[] {
  const all = { path: "/api/v1/webhooks", guard: gate.platform("webhooks:write") };
  const one = { ...all, path: `${all.path}/{id}`, params: idParameter };

  const checkUrl = (address: string) =>
    outbound.check(address).catch((error) => {
      throw error instanceof OutboundError ? invalidInput({ url: [error.message] }) : error;
    });

  return [
    route({
      ...all,
      name: "createWebhook",
      method: "post",
      summary: "Send events from now on to an endpoint",
      body: z.strictObject({ url, types: types.default(["*"]) }),
      status: 201,
      output: withSecret,
      async handle({ caller, body }) {
        await checkUrl(body.url);
        const { secret, sealed } = newSecret(vault);
        const made = await db.webhook.create({
          data: { ...body, sealedSecret: sealed, position: await feed.advance() },
        });
        await record(db, caller, "created", made.id);
        return { ...show(made), secret };
      },
    }),
    route({
      ...all,
      name: "listWebhooks",
      method: "get",
      summary: "List the webhooks",
      query: z.strictObject(pageQuery),
      output: pageOf(webhook),
      async handle({ query: { cursor, limit } }) {
        const rows = await db.webhook.findMany({
          where: { id: { gt: cursor } },
          orderBy: { id: "asc" },
          take: limit + 1,
        });
        return toPage(rows.map(show), limit, ({ id }) => id);
      },
    }),
    route({
      ...one,
      name: "getWebhook",
      method: "get",
      summary: "Get a webhook",
      output: webhook,
      handle: async ({ params }) => show(await findWebhook(db, params.id)),
    }),
    route({
      ...one,
      name: "updateWebhook",
      method: "patch",
      summary: "Change a webhook. One that is enabled again goes on from where it stopped",
      body: z.strictObject({ url, types, enabled: z.boolean() }).partial(),
      output: webhook,
      async handle({ caller, params, body }) {
        await findWebhook(db, params.id);
        if (body.url) await checkUrl(body.url);
        const changed = await db.webhook.update({
          where: params,
          data: { ...body, ...(body.enabled && { disabledFor: null }) },
        });
        await record(db, caller, "updated", params.id);
        return show(changed);
      },
    }),
    route({
      ...one,
      name: "deleteWebhook",
      method: "delete",
      summary: "Delete a webhook and its log",
      status: 204,
      async handle({ caller, params }) {
        if ((await db.webhook.deleteMany({ where: params })).count === 0) throw notFound("webhook");
        await record(db, caller, "deleted", params.id);
      },
    }),
    route({
      ...one,
      name: "rotateWebhookSecret",
      method: "post",
      path: `${one.path}/rotate-secret`,
      summary: "Make a new secret. During the overlap, deliveries are signed with both",
      body: z.strictObject({ overlapSeconds: z.number().int().min(0).max(604_800).default(86_400) }),
      output: withSecret,
      async handle({ caller, params, body }) {
        const { secret, sealed } = newSecret(vault);
        const previous = {
          sealedPrevious: (await findWebhook(db, params.id)).sealedSecret,
          previousUntil: fromNow(body.overlapSeconds * SECOND),
        };
        const changed = await db.webhook.update({ where: params, data: { ...previous, sealedSecret: sealed } });
        await record(db, caller, "secret_rotated", params.id);
        return { ...show(changed), secret };
      },
    }),
  ];
}
