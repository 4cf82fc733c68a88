import type { Database } from "../../base/db/client.ts";
import type { SecretKey } from "../../base/db/generated/client.ts";
import { type MirrorSettings, SettingsError } from "../../base/runtime/settings.ts";
import { sha256, Vault, vaultOf } from "../../base/runtime/vault.ts";
import { scanSecrets, type UnreadableSecret } from "./stored.ts";

// The database records the id of every encryption key that the service has run with. This lets a start with the wrong
// key be told apart from a stored secret whose key was lost long ago.

interface KeyContext {
  db: Database;
  settings: MirrorSettings;
}

/** Returns the keys that the service has run with and may still need, but that the current settings do not contain. */
export async function missingKeys({ db, settings }: KeyContext): Promise<SecretKey[]> {
  const vault = vaultOf(settings);
  const recorded = await db.secretKey.findMany({ orderBy: { firstUsedAt: "asc" } });
  const missing = recorded.filter(({ id }) => !vault.keys.some((key) => key.id === id));
  if (missing.length === 0) return missing;
  const { unreadable, current } = await scanSecrets(db, vault);
  const [lostBefore, decrypted] = [new Set(recorded.flatMap((key) => key.unreadable)), new Set(current.map(sha256))];
  if (!unreadable.every(({ sealed }) => lostBefore.has(sha256(sealed)))) return missing;
  // No stored secret depends on the missing keys. They are still reported, with two exceptions. One is a former
  // KEYCLOAK_CLIENT_SECRET (the key when SECRET_KEY is not set), which operators are free to change. The other is a key
  // that must have been mistyped, because it failed to decrypt a secret that the current key decrypts.
  return missing.filter((key) => !key.clientSecret && !key.unreadable.some((sealed) => decrypted.has(sealed)));
}

export function describeMissing(missing: SecretKey[], { KEYCLOAK_CLIENT_SECRET }: MirrorSettings): string {
  const [present] = new Vault(KEYCLOAK_CLIENT_SECRET).keys;
  const keys = missing.map(({ id, clientSecret, firstUsedAt }) => {
    const which = id === present.id ? "the value of" : "an earlier";
    const setting = clientSecret ? "KEYCLOAK_CLIENT_SECRET" : "SECRET_KEY";
    return `${clientSecret ? which : "a"} ${setting}, first used at ${firstUsedAt.toISOString()}`;
  });
  return `SECRET_KEY is wrong for this database, which needs ${keys.join(", and ")}`;
}

export const MISSING_KEY_REMEDY =
  "Set that key again, or list it in OLD_SECRET_KEYS. If it is lost, run `cloaksync secrets reseal --forget-lost-keys`";

/** Records the current key, and deletes the records of all other keys except those whose ids are in `keep`. */
async function recordKey({ db, settings }: KeyContext, unreadable: UnreadableSecret[], keep: string[]): Promise<void> {
  const [{ id }] = vaultOf(settings).keys;
  const facts = { clientSecret: !settings.SECRET_KEY, unreadable: unreadable.map(({ sealed }) => sha256(sealed)) };
  await db.$transaction([
    db.secretKey.upsert({ where: { id }, create: { id, ...facts }, update: facts }),
    db.secretKey.deleteMany({ where: { id: { notIn: [id, ...keep] } } }),
  ]);
}

/**
 * Checks the configured key at start-up, and throws if a needed key is missing. When a key is used for the first time,
 * as after an upgrade, this records the key and returns the stored secrets that cannot be decrypted.
 */
export async function startUsingKey(context: KeyContext): Promise<UnreadableSecret[]> {
  const { db, settings } = context;
  const missing = await missingKeys(context);
  if (missing.length > 0) throw new SettingsError(`${describeMissing(missing, settings)}. ${MISSING_KEY_REMEDY}`);
  const vault = vaultOf(settings);
  if (await db.secretKey.count({ where: { id: vault.keys[0].id, clientSecret: !settings.SECRET_KEY } })) return [];
  const { unreadable } = await scanSecrets(db, vault);
  await recordKey(
    context,
    unreadable,
    vault.keys.map(({ id }) => id),
  );
  return unreadable;
}

/**
 * Re-encrypts all stored secrets with the current key, after which no other key is needed. A secret that cannot be
 * decrypted is left unchanged, in case its key is found later.
 */
export async function resealSecrets(
  context: KeyContext,
): Promise<{ resealed: number; unreadable: UnreadableSecret[] }> {
  const vault = vaultOf(context.settings);
  let resealed = 0;
  // Repeat until a pass finds nothing to re-encrypt, because a concurrent edit can copy a value that is encrypted with
  // an old key into a row or column that this pass has already visited.
  for (;;) {
    const { old, unreadable } = await scanSecrets(context.db, vault, { reseal: true });
    resealed += old;
    if (old > 0) continue;
    await recordKey(context, unreadable, []);
    return { resealed, unreadable };
  }
}
