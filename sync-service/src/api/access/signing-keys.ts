import { isDeepStrictEqual } from "node:util";
import { createLocalJWKSet, type JWTVerifyGetKey } from "jose";
import type { Database } from "../../base/db/client.ts";
import type { RealmAddress } from "../../base/keycloak/realm-address.ts";
import { fetchSigningKeys, type KeySet, keySet } from "../../base/keycloak/signing-keys.ts";
import { sleep } from "../../base/runtime/waiting.ts";
import { writeMirrorState } from "../../mirror/state.ts";

const MAX_AGE = 60_000;
const COOLDOWN = 1_000;

/** Caches the realm's JWKS. Unlike jose's remote key set, it keeps using the last good keys while Keycloak is down. */
export class SigningKeys {
  /** Increases whenever the key set changes, so that callers can discard tokens they verified with a withdrawn key. */
  generation = 0;
  readonly #realm: RealmAddress;
  readonly #db: Database;
  #keys: KeySet = { keys: [] };
  #find: JWTVerifyGetKey = createLocalJWKSet(this.#keys);
  #lastFetchAt = 0;
  #reloading: Promise<void> | undefined;

  constructor(realm: RealmAddress, db: Database) {
    this.#realm = realm;
    this.#db = db;
  }

  readonly find: JWTVerifyGetKey = async (header, token) => {
    if (!this.#keys.keys.some((key) => key.kid === header.kid)) await this.#reload();
    return this.#find(header, token);
  };

  reloadIfOld(): void {
    if (Date.now() - this.#lastFetchAt > MAX_AGE) this.#reload().catch(() => {});
  }

  #reload(): Promise<void> {
    this.#reloading ??= this.#load().finally(() => {
      this.#reloading = undefined;
    });
    return this.#reloading;
  }

  async #load(): Promise<void> {
    // Fetch at most once for each cooldown period, so that tokens with made-up key ids cannot flood Keycloak.
    await sleep(Math.max(this.#lastFetchAt + COOLDOWN - Date.now(), 0));
    this.#lastFetchAt = Date.now();
    const fetched = await fetchSigningKeys(this.#realm).catch((error) => this.#loadStored(error));
    if (isDeepStrictEqual(fetched, this.#keys)) return;
    await writeMirrorState(this.#db, { signingKeys: fetched });
    this.#keys = fetched;
    this.#find = createLocalJWKSet(fetched);
    this.generation++;
  }

  async #loadStored(outage: unknown): Promise<KeySet> {
    const stored = keySet.safeParse((await this.#db.mirrorState.findFirst())?.signingKeys);
    if (!stored.success) throw outage;
    return stored.data;
  }
}
