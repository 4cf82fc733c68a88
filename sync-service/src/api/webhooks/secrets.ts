import { randomBytes } from "node:crypto";
import { z } from "zod";
import type { Webhook } from "../../base/db/generated/client.ts";
import type { Vault } from "../../base/runtime/vault.ts";

const PURPOSE = "webhook";

export function newSecret(vault: Vault): { secret: string; sealed: string } {
  const secret = `whsec_${randomBytes(32).toString("base64")}`;
  return { secret, sealed: vault.seal(PURPOSE, secret) };
}

/** Returns the webhook's current secret, plus the previous secret during the overlap period after a rotation. */
export function secretsOf(vault: Vault, { sealedSecret, sealedPrevious, previousUntil }: Webhook): string[] {
  const overlapping = sealedPrevious && previousUntil && previousUntil > new Date() ? [sealedPrevious] : [];
  return [sealedSecret, ...overlapping].map((sealed) => {
    const secret = vault.open(PURPOSE, sealed, z.string());
    if (!secret) throw new Error("The webhook's secret was sealed with another SECRET_KEY");
    return secret;
  });
}
