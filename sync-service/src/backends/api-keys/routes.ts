import { z } from "zod";
import { idParameter, inputTimestamp, text } from "../../base/http/fields.ts";
import { line } from "../../base/http/normalized-fields.ts";
import { pageOf, pageQuery } from "../../base/http/page.ts";
import { type Route, route } from "../../base/http/route.ts";
import type { Backends } from "../context.ts";
import { apiKey, createKey, issuedKey, listKeys, revokeKey, rotateKey } from "./keys.ts";

export function apiKeyRoutes({ db, config, guards }: Backends): Route[] {
  const all = { path: "/api/v1/tenants/{id}/api-keys", guard: guards.inTenant("api-keys:write"), params: idParameter };
  const one = { ...all, path: `${all.path}/{keyId}`, params: idParameter.extend({ keyId: text() }) };
  const known = Object.keys(config.scopes);
  return [
    route({
      ...all,
      name: "createApiKey",
      method: "post",
      summary: "Create an API key that is scoped to this tenant",
      body: z.strictObject({
        name: line(100),
        scopes: z
          .array(z.string().refine((scope) => known.includes(scope), { error: `Must be one of ${known.join(", ")}` }))
          .min(1),
        expiresAt: inputTimestamp
          .refine((time) => new Date(time) > new Date(), { error: "Must be in the future" })
          .nullish(),
      }),
      status: 201,
      output: issuedKey,
      handle: ({ caller, body }) => createKey(db, caller, body),
    }),
    route({
      ...all,
      name: "listApiKeys",
      method: "get",
      summary: "List the tenant's API keys, newest first, and the available scopes",
      query: z.strictObject({ limit: pageQuery.limit, cursor: text().optional() }),
      output: pageOf(apiKey).extend({ scopes: z.record(z.string(), z.string()) }),
      handle: async ({ params, query }) => ({ ...(await listKeys(db, params.id, query)), scopes: config.scopes }),
    }),
    route({
      ...one,
      name: "rotateApiKey",
      method: "post",
      path: `${one.path}/rotate`,
      summary: "Create a replacement for an API key. The old key expires after the overlap",
      body: z.strictObject({ overlapSeconds: z.number().int().min(0).max(2_592_000).default(86_400) }),
      status: 201,
      output: issuedKey,
      handle: ({ caller, params, body }) => rotateKey(db, caller, params.keyId, body.overlapSeconds),
    }),
    route({
      ...one,
      name: "revokeApiKey",
      method: "delete",
      summary: "Revoke an API key, with immediate effect",
      status: 204,
      handle: ({ caller, params }) => revokeKey(db, caller, params.keyId),
    }),
  ];
}
