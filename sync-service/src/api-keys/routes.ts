import { randomBytes } from "node:crypto";
import { ulid } from "ulid";
import { z } from "zod";
import { API_KEY_PREFIX } from "../access/delegates.ts";
import type { Gate, TenantActor } from "../access/gate.ts";
import { audit } from "../audit/record.ts";
import type { Database, Transaction } from "../db/client.ts";
import type { ApiKey } from "../db/generated/client.ts";
import { lock } from "../db/locks.ts";
import { emit } from "../events/emit.ts";
import { givenTime, idParameter, text, timestamp } from "../http/fields.ts";
import { pageOf, pageQuery, toPage } from "../http/page.ts";
import { notFound, Problem } from "../http/problem.ts";
import { type Route, route } from "../http/route.ts";
import { line } from "../http/typed-fields.ts";
import type { Config } from "../runtime/config.ts";
import { fromNow, SECOND } from "../runtime/time.ts";
import { sha256 } from "../runtime/vault.ts";

const apiKey = z
  .object({
    id: z.string(),
    name: z.string(),
    scopes: z.array(z.string()),
    status: z.enum(["active", "revoked", "expired"]),
    createdAt: timestamp,
    expiresAt: timestamp.nullable(),
    rotatedAt: timestamp.nullable().meta({ description: "When a newer key replaced it." }),
    lastUsedAt: timestamp.nullable().meta({ description: "To within a minute." }),
  })
  .meta({ id: "ApiKey" });

const issuedKey = apiKey.extend({ secret: z.string().meta({ description: "Shown this once." }) });

function show({
  id,
  name,
  scopes,
  createdAt,
  expiresAt,
  revokedAt,
  rotatedAt,
  lastUsedAt,
}: ApiKey): z.output<typeof apiKey> {
  return {
    id,
    name,
    scopes,
    status: revokedAt ? "revoked" : expiresAt && expiresAt <= new Date() ? "expired" : "active",
    createdAt: createdAt.toISOString(),
    expiresAt: expiresAt?.toISOString() ?? null,
    rotatedAt: rotatedAt?.toISOString() ?? null,
    lastUsedAt: lastUsedAt?.toISOString() ?? null,
  };
}

async function issue(
  tx: Transaction,
  { tenantId, actorId }: TenantActor,
  { name, scopes, expiresAt }: Pick<ApiKey, "name" | "scopes" | "expiresAt">,
): Promise<z.output<typeof issuedKey>> {
  const [keyId, secret] = [`key_${ulid()}`, API_KEY_PREFIX + randomBytes(32).toString("hex")];
  const key = await tx.apiKey.create({
    data: { id: keyId, tenantId, name, scopes, expiresAt, secretHash: sha256(secret), createdBy: actorId },
  });
  await emit(tx, { type: "auth.api_key.issued.v1", tenantId, data: { keyId, scopes } });
  await audit(tx, { action: "api_key.issued", actorId, tenantId, details: { keyId, name, scopes } });
  return { ...show(key), secret };
}

async function lockKey(tx: Transaction, { id: tenantId, keyId: id }: { id: string; keyId: string }): Promise<ApiKey> {
  await lock(tx, "api key", [id]);
  const key = await tx.apiKey.findFirst({ where: { id, tenantId } });
  if (!key) throw notFound("API key");
  return key;
}

export function apiKeyRoutes(db: Database, config: Config, gate: Gate): Route[] {
  const all = { path: "/api/v1/tenants/{id}/api-keys", guard: gate.inTenant("api-keys:write"), params: idParameter };
  const one = { ...all, path: `${all.path}/{keyId}`, params: idParameter.extend({ keyId: text() }) };
  const known = Object.keys(config.scopes);
  return [
    route({
      ...all,
      name: "createApiKey",
      method: "post",
      summary: "Make a key that sees this tenant only",
      body: z.strictObject({
        name: line(100),
        scopes: z
          .array(z.string().refine((scope) => known.includes(scope), { error: `Must be one of ${known.join(", ")}` }))
          .min(1),
        expiresAt: givenTime
          .refine((time) => new Date(time) > new Date(), { error: "Must be in the future" })
          .nullish(),
      }),
      status: 201,
      output: issuedKey,
      handle: ({ caller, body: { name, scopes, expiresAt } }) =>
        db.$transaction((tx) =>
          issue(tx, caller, { name, scopes: [...new Set(scopes)], expiresAt: expiresAt ? new Date(expiresAt) : null }),
        ),
    }),
    route({
      ...all,
      name: "listApiKeys",
      method: "get",
      summary: "The tenant's keys, newest first, and the scopes that one can have",
      query: z.strictObject({ limit: pageQuery.limit, cursor: text().optional() }),
      output: pageOf(apiKey).extend({ scopes: z.record(z.string(), z.string()) }),
      async handle({ params, query: { cursor, limit } }) {
        const rows = await db.apiKey.findMany({
          where: { tenantId: params.id, id: { lt: cursor } },
          orderBy: { id: "desc" },
          take: limit + 1,
        });
        return { ...toPage(rows.map(show), limit, ({ id }) => id), scopes: config.scopes };
      },
    }),
    route({
      ...one,
      name: "rotateApiKey",
      method: "post",
      path: `${one.path}/rotate`,
      summary: "Make a new key like this one, which then expires after the overlap",
      body: z.strictObject({ overlapSeconds: z.number().int().min(0).max(2_592_000).default(86_400) }),
      status: 201,
      output: issuedKey,
      handle: ({ caller, params, body }) =>
        db.$transaction(async (tx) => {
          const old = await lockKey(tx, params);
          if (show(old).status !== "active" || old.rotatedAt)
            throw new Problem(409, "KEY_NOT_ACTIVE", "This key has ended, or has been rotated already.");
          const end = fromNow(body.overlapSeconds * SECOND);
          await tx.apiKey.update({
            where: { id: old.id },
            data: { rotatedAt: new Date(), expiresAt: old.expiresAt && old.expiresAt < end ? old.expiresAt : end },
          });
          return issue(tx, caller, old);
        }),
    }),
    route({
      ...one,
      name: "revokeApiKey",
      method: "delete",
      summary: "Revoke a key, from its next request on",
      status: 204,
      handle: ({ caller: { tenantId, actorId }, params }) =>
        db.$transaction(async (tx) => {
          const { id: keyId, revokedAt } = await lockKey(tx, params);
          if (revokedAt) return;
          await tx.apiKey.update({ where: { id: keyId }, data: { revokedAt: new Date() } });
          await emit(tx, { type: "auth.api_key.revoked.v1", tenantId, data: { keyId } });
          await audit(tx, { action: "api_key.revoked", actorId, tenantId, details: { keyId } });
        }),
    }),
  ];
}
