import type { Database } from "../../base/db/client.ts";
import type { SecretKey } from "../../base/db/generated/client.ts";
import { type MirrorSettings, SettingsError } from "../../base/runtime/settings.ts";
import { sha256, Vault, vaultOf } from "../../base/runtime/vault.ts";
import { surveySecrets, type Unreadable } from "./stored.ts";

// The database notes each key that the service has run with. That is what tells a wrong key from a secret that was lost long ago.

interface Needs {
  db: Database;
  settings: MirrorSettings;
}

/** The keys that the service has run with, that may still be needed, and that the settings lack. */
export async function missingKeys({ db, settings }: Needs): Promise<SecretKey[]> {
  const vault = vaultOf(settings);
  const noted = await db.secretKey.findMany({ orderBy: { firstUsedAt: "asc" } });
  const missing = noted.filter(({ id }) => !vault.keys.some((key) => key.id === id));
  if (missing.length === 0) return missing;
  const { unreadable, current } = await surveySecrets(db, vault);
  const [lostBefore, opened] = [new Set(noted.flatMap((key) => key.unreadable)), new Set(current.map(sha256))];
  if (!unreadable.every(({ sealed }) => lostBefore.has(sha256(sealed)))) return missing;
  // No stored secret depends on them. The client's secret could always be changed, and a key that failed to open what
  // the current one does was a slip.
  return missing.filter((key) => !key.clientSecret && !key.unreadable.some((sealed) => opened.has(sealed)));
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

export const RESTORE_KEY =
  "Set that key again, or list it in OLD_SECRET_KEYS. If it is lost, run `cloaksync secrets reseal --forget-lost-keys`";

/** Notes the current key, and forgets all others but those to keep. */
async function noteKey({ db, settings }: Needs, unreadable: Unreadable[], keep: string[]): Promise<void> {
  const [{ id }] = vaultOf(settings).keys;
  const facts = { clientSecret: !settings.SECRET_KEY, unreadable: unreadable.map(({ sealed }) => sha256(sealed)) };
  await db.$transaction([
    db.secretKey.upsert({ where: { id }, create: { id, ...facts }, update: facts }),
    db.secretKey.deleteMany({ where: { id: { notIn: [id, ...keep] } } }),
  ]);
}

/** Throws for a wrong key. Returns the secrets that it finds unreadable when a key is first used, as at the upgrade. */
export async function startUsingKey(needs: Needs): Promise<Unreadable[]> {
  const { db, settings } = needs;
  const missing = await missingKeys(needs);
  if (missing.length > 0) throw new SettingsError(`${describeMissing(missing, settings)}. ${RESTORE_KEY}`);
  const vault = vaultOf(settings);
  if (await db.secretKey.count({ where: { id: vault.keys[0].id, clientSecret: !settings.SECRET_KEY } })) return [];
  const { unreadable } = await surveySecrets(db, vault);
  await noteKey(
    needs,
    unreadable,
    vault.keys.map(({ id }) => id),
  );
  return unreadable;
}

/** Afterwards the database needs the current key alone. What cannot be opened is left as it is, in case its key turns up. */
export async function resealSecrets(needs: Needs): Promise<{ resealed: number; unreadable: Unreadable[] }> {
  const vault = vaultOf(needs.settings);
  let resealed = 0;
  // Until a pass finds nothing, since an edit that was under way can copy an old value to a place that has been passed.
  for (;;) {
    const { old, unreadable } = await surveySecrets(needs.db, vault, { reseal: true });
    resealed += old;
    if (old > 0) continue;
    await noteKey(needs, unreadable, []);
    return { resealed, unreadable };
  }
}
