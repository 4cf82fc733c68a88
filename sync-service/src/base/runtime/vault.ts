import { createCipheriv, createDecipheriv, createHash, createHmac, hkdfSync, randomBytes } from "node:crypto";
import type { z } from "zod";

export function randomToken(): string {
  return randomBytes(32).toString("base64url");
}

/** For tokens with 256 random bits, which need neither a key nor a slow hash. */
export function sha256(token: string): string {
  return createHash("sha256").update(token).digest("hex");
}

/** Keyed hashes and encryption under the service's secret key. A purpose keeps one use from standing in for another. */
export class Vault {
  readonly #hashKey: Buffer;
  readonly #sealKey: Buffer;

  constructor(secret: string) {
    const derive = (use: string) => Buffer.from(hkdfSync("sha256", secret, "cloaksync", use, 32));
    this.#hashKey = derive("hash");
    this.#sealKey = derive("seal");
  }

  hash(purpose: string, value: string): string {
    return createHmac("sha256", this.#hashKey).update(`${purpose}:${value}`).digest("hex");
  }

  seal(purpose: string, value: unknown): string {
    const nonce = randomBytes(12);
    const cipher = createCipheriv("aes-256-gcm", this.#sealKey, nonce).setAAD(Buffer.from(purpose));
    const sealed = Buffer.concat([cipher.update(JSON.stringify(value)), cipher.final()]);
    return Buffer.concat([nonce, cipher.getAuthTag(), sealed]).toString("base64url");
  }

  /** Undefined for anything that this key did not seal for this purpose. */
  open<Value>(purpose: string, sealed: string, schema: z.ZodType<Value>): Value | undefined {
    try {
      const bytes = Buffer.from(sealed, "base64url");
      const decipher = createDecipheriv("aes-256-gcm", this.#sealKey, bytes.subarray(0, 12), { authTagLength: 16 });
      decipher.setAAD(Buffer.from(purpose)).setAuthTag(bytes.subarray(12, 28));
      return schema.parse(
        JSON.parse(Buffer.concat([decipher.update(bytes.subarray(28)), decipher.final()]).toString()),
      );
    } catch {
      return undefined;
    }
  }
}
