import { z } from "zod";
import { idParameter, text } from "../../base/http/fields.ts";
import { pageOf, pageQuery } from "../../base/http/page.ts";
import { type Route, route } from "../../base/http/route.ts";
import { typePattern } from "../../mirror/events/cloud-event.ts";
import { optionalReason } from "../audit/reason.ts";
import type { Api } from "../context.ts";
import {
  createWebhook,
  deleteWebhook,
  findWebhook,
  listWebhooks,
  rotateSecret,
  toWebhook,
  updateWebhook,
  webhook,
  webhookWithSecret,
} from "./webhook.ts";

const url = z.string().trim().pipe(text(2000));
const types = z.array(typePattern).min(1).max(100);

export function webhookRoutes(api: Api): Route[] {
  const { db, guards } = api;
  const all = { path: "/api/v1/webhooks", guard: guards.platform("webhooks:write") };
  const one = { ...all, path: `${all.path}/{id}`, params: idParameter };

  return [
    route({
      ...all,
      name: "createWebhook",
      method: "post",
      summary: "Create a webhook, which sends future events to an endpoint",
      body: z.strictObject({ url, types: types.default(["*"]), ...optionalReason.shape }),
      status: 201,
      output: webhookWithSecret,
      handle: ({ caller, body }) => createWebhook(api, { ...body, caller }),
    }),
    route({
      ...all,
      name: "listWebhooks",
      method: "get",
      summary: "List the webhooks",
      query: z.strictObject(pageQuery),
      output: pageOf(webhook),
      handle: ({ query }) => listWebhooks(db, query),
    }),
    route({
      ...one,
      name: "getWebhook",
      method: "get",
      summary: "Get a webhook",
      output: webhook,
      handle: async ({ params }) => toWebhook(await findWebhook(db, params.id)),
    }),
    route({
      ...one,
      name: "updateWebhook",
      method: "patch",
      summary: "Update a webhook. A re-enabled webhook resumes from the event where it stopped",
      body: z.strictObject({ url, types, enabled: z.boolean(), ...optionalReason.shape }).partial(),
      output: webhook,
      handle: ({ caller, params, body }) => updateWebhook(api, { ...body, ...params, caller }),
    }),
    route({
      ...one,
      name: "deleteWebhook",
      method: "delete",
      summary: "Delete a webhook and its delivery log",
      body: optionalReason,
      status: 204,
      handle: ({ caller, params, body }) => deleteWebhook(db, { ...body, ...params, caller }),
    }),
    route({
      ...one,
      name: "rotateWebhookSecret",
      method: "post",
      path: `${one.path}/rotate-secret`,
      summary: "Rotate the secret. During the overlap, deliveries are signed with both the old and the new secret",
      body: z.strictObject({
        overlapSeconds: z.number().int().min(0).max(604_800).default(86_400),
        ...optionalReason.shape,
      }),
      output: webhookWithSecret,
      handle: ({ caller, params, body }) => rotateSecret(api, { ...body, ...params, caller }, body.overlapSeconds),
    }),
  ];
}
