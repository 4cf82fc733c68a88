import { createCipheriv, createDecipheriv, createHash, createHmac, hkdfSync, randomBytes } from "node:crypto";
import type { z } from "zod";
import type { MirrorSettings } from "./settings.ts";

export function randomToken(): string {
  return randomBytes(32).toString("base64url");
}

/**
 * A plain SHA-256, in hex. It is enough for a token with 256 random bits, which needs neither a key nor a slow hash.
 */
export function sha256(token: string): string {
  return createHash("sha256").update(token).digest("hex");
}

/**
 * The hashing and encryption keys that are derived from one secret. Each operation is bound to a `purpose` label, so
 * that a value made for one use (such as a cookie) is not valid for another.
 */
class Key {
  readonly #hashKey: Buffer;
  readonly #sealKey: Buffer;
  /** Identifies the key without revealing it. */
  readonly id: string;

  constructor(secret: string) {
    const derive = (use: string) => Buffer.from(hkdfSync("sha256", secret, "cloaksync", use, 32));
    this.#hashKey = derive("hash");
    this.#sealKey = derive("seal");
    this.id = derive("id").toString("hex", 0, 6);
  }

  hash(purpose: string, value: string): string {
    return createHmac("sha256", this.#hashKey).update(`${purpose}:${value}`).digest("hex");
  }

  seal(purpose: string, text: string): string {
    const nonce = randomBytes(12);
    const cipher = createCipheriv("aes-256-gcm", this.#sealKey, nonce).setAAD(Buffer.from(purpose));
    const sealed = Buffer.concat([cipher.update(text), cipher.final()]);
    return Buffer.concat([nonce, cipher.getAuthTag(), sealed]).toString("base64url");
  }

  open(purpose: string, sealed: string): string | undefined {
    try {
      const bytes = Buffer.from(sealed, "base64url");
      const decipher = createDecipheriv("aes-256-gcm", this.#sealKey, bytes.subarray(0, 12), { authTagLength: 16 });
      decipher.setAAD(Buffer.from(purpose)).setAuthTag(bytes.subarray(12, 28));
      return Buffer.concat([decipher.update(bytes.subarray(28)), decipher.final()]).toString();
    } catch {
      return undefined;
    }
  }
}

/** Keyed hashes and encryption ("sealing"). It encrypts with the current secret key, and decrypts with old keys too. */
export class Vault {
  /** The current key, followed by the old keys. */
  readonly keys: readonly [Key, ...Key[]];

  constructor(secret: string, oldSecrets: readonly string[] = []) {
    this.keys = [
      new Key(secret),
      ...[...new Set(oldSecrets)].filter((old) => old !== secret).map((old) => new Key(old)),
    ];
  }

  /** Computes an HMAC with the current key. Pass an old key's id to reproduce a hash that was made with that key. */
  hash(purpose: string, value: string, keyId?: string): string {
    return (this.keys.find(({ id }) => id === keyId) ?? this.keys[0]).hash(purpose, value);
  }

  seal(purpose: string, value: unknown): string {
    return this.keys[0].seal(purpose, JSON.stringify(value));
  }

  /** Decrypts and validates a value. Undefined if no key decrypts it for this purpose, or if it fails the schema. */
  open<Value>(purpose: string, sealed: string, schema: z.ZodType<Value>): Value | undefined {
    const text = this.#unseal(purpose, sealed)?.text;
    return text === undefined ? undefined : schema.safeParse(JSON.parse(text)).data;
  }

  /**
   * Re-encrypts a value with the current key. Returns it unchanged if it already uses that key, and undefined if no key
   * decrypts it.
   */
  reseal(purpose: string, sealed: string): string | undefined {
    const [current] = this.keys;
    const opened = this.#unseal(purpose, sealed);
    return opened && (opened.key === current ? sealed : current.seal(purpose, opened.text));
  }

  #unseal(purpose: string, sealed: string): { key: Key; text: string } | undefined {
    for (const key of this.keys) {
      const text = key.open(purpose, sealed);
      if (text !== undefined) return { key, text };
    }
    return undefined;
  }
}

export function vaultOf({ SECRET_KEY, OLD_SECRET_KEYS, KEYCLOAK_CLIENT_SECRET }: MirrorSettings): Vault {
  return new Vault(SECRET_KEY ?? KEYCLOAK_CLIENT_SECRET, OLD_SECRET_KEYS);
}
