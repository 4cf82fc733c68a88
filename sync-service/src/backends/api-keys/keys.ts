import { randomBytes } from "node:crypto";
import { ulid } from "ulid";
import { z } from "zod";
import type { TenantActor } from "../../api/access/guards.ts";
import { audit } from "../../api/audit/record.ts";
import type { Database, Transaction } from "../../base/db/client.ts";
import type { ApiKey } from "../../base/db/generated/client.ts";
import { lock } from "../../base/db/locks.ts";
import { timestamp } from "../../base/http/fields.ts";
import { type Page, type PageRequest, toPage } from "../../base/http/page.ts";
import { notFound, Problem } from "../../base/http/problem.ts";
import { fromNow, SECOND } from "../../base/runtime/time.ts";
import { sha256 } from "../../base/runtime/vault.ts";
import { emit } from "../../mirror/events/emit.ts";
import { API_KEY_PREFIX } from "./authenticate.ts";

export const apiKey = z
  .object({
    id: z.string(),
    name: z.string(),
    scopes: z.array(z.string()),
    status: z.enum(["active", "revoked", "expired"]),
    createdAt: timestamp,
    expiresAt: timestamp.nullable(),
    rotatedAt: timestamp.nullable().meta({ description: "When a newer key replaced this one." }),
    lastUsedAt: timestamp.nullable().meta({ description: "When the key was last used, to within a minute." }),
  })
  .meta({ id: "ApiKey" });

export const issuedKey = apiKey.extend({
  secret: z.string().meta({ description: "The key's secret. It is returned only once." }),
});

type KeyRepresentation = z.output<typeof apiKey>;
type IssuedKey = z.output<typeof issuedKey>;

function show({ id, name, scopes, createdAt, expiresAt, revokedAt, rotatedAt, lastUsedAt }: ApiKey): KeyRepresentation {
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
): Promise<IssuedKey> {
  const [keyId, secret] = [`key_${ulid()}`, API_KEY_PREFIX + randomBytes(32).toString("hex")];
  const key = await tx.apiKey.create({
    data: { id: keyId, tenantId, name, scopes, expiresAt, secretHash: sha256(secret), createdBy: actorId },
  });
  await emit(tx, { type: "auth.api_key.issued.v1", tenantId, data: { keyId, scopes } });
  await audit(tx, { action: "api_key.issued", actorId, tenantId, details: { keyId, name, scopes } });
  return { ...show(key), secret };
}

async function lockKey(tx: Transaction, tenantId: string, id: string): Promise<ApiKey> {
  await lock(tx, "api key", [id]);
  const key = await tx.apiKey.findFirst({ where: { id, tenantId } });
  if (!key) throw notFound("API key");
  return key;
}

export function createKey(
  db: Database,
  actor: TenantActor,
  { name, scopes, expiresAt }: { name: string; scopes: string[]; expiresAt?: string | null },
): Promise<IssuedKey> {
  return db.$transaction((tx) =>
    issue(tx, actor, { name, scopes: [...new Set(scopes)], expiresAt: expiresAt ? new Date(expiresAt) : null }),
  );
}

/** Lists the tenant's API keys, newest first. */
export async function listKeys(
  db: Database,
  tenantId: string,
  { cursor, limit }: PageRequest,
): Promise<Page<KeyRepresentation>> {
  const where = { tenantId, id: { lt: cursor } };
  const rows = await db.apiKey.findMany({ where, orderBy: { id: "desc" }, take: limit + 1 });
  return toPage(rows.map(show), limit, ({ id }) => id);
}

export function rotateKey(db: Database, actor: TenantActor, keyId: string, overlapSeconds: number): Promise<IssuedKey> {
  return db.$transaction(async (tx) => {
    const old = await lockKey(tx, actor.tenantId, keyId);
    if (show(old).status !== "active" || old.rotatedAt)
      throw new Problem(409, "KEY_NOT_ACTIVE", "This key has ended, or has been rotated already.");
    const end = fromNow(overlapSeconds * SECOND);
    await tx.apiKey.update({
      where: { id: old.id },
      data: { rotatedAt: new Date(), expiresAt: old.expiresAt && old.expiresAt < end ? old.expiresAt : end },
    });
    return issue(tx, actor, old);
  });
}

export function revokeKey(db: Database, { tenantId, actorId }: TenantActor, keyId: string): Promise<void> {
  return db.$transaction(async (tx) => {
    const { revokedAt } = await lockKey(tx, tenantId, keyId);
    if (revokedAt) return;
    await tx.apiKey.update({ where: { id: keyId }, data: { revokedAt: new Date() } });
    await emit(tx, { type: "auth.api_key.revoked.v1", tenantId, data: { keyId } });
    await audit(tx, { action: "api_key.revoked", actorId, tenantId, details: { keyId } });
  });
}
