import type { Request } from "express";
import { z } from "zod";
import type { Transaction } from "../../base/db/client.ts";
import { Problem } from "../../base/http/problem.ts";
import { message } from "../../base/messages.ts";
import type { Vault } from "../../base/runtime/vault.ts";
import { emit } from "../../mirror/events/emit.ts";
import type { Config } from "../config.ts";

export const termsVersions = z.object({ termsVersion: z.string(), privacyVersion: z.string() });

export const termsLinks = z
  .object({ termsUrl: z.string().nullable(), privacyUrl: z.string().nullable() })
  .meta({ description: "The URLs of the terms and the privacy policy. Link to them wherever users accept them." });

type Versions = z.output<typeof termsVersions>;

export interface Acceptance extends Versions {
  evidence: { ipHash: string; userAgentHash: string };
}

/**
 * Builds an acceptance, with hashes of the request's IP address and user agent as evidence. Throws 400 unless the given
 * versions are the current ones.
 */
export function acceptanceFrom(request: Request, given: Versions, { terms }: Config, vault: Vault): Acceptance {
  if (given.termsVersion !== terms.termsVersion || given.privacyVersion !== terms.privacyVersion) {
    throw new Problem(400, "TERMS_NOT_CURRENT", message("api.termsNotCurrent"), { members: { current: terms } });
  }
  const evidence = {
    ipHash: vault.hash("ip", request.ip ?? ""),
    userAgentHash: vault.hash("user-agent", request.get("user-agent") ?? ""),
  };
  return { ...terms, evidence };
}

/**
 * Records an acceptance, unless the user's latest one is for the same versions. The caller must hold the user's
 * advisory lock (`withLockedUsers`).
 */
export async function acceptTerms(
  tx: Transaction,
  userId: string,
  { evidence, ...versions }: Acceptance,
): Promise<void> {
  const last = await tx.termsAcceptance.findFirst({ where: { userId }, orderBy: { id: "desc" } });
  if (last?.termsVersion === versions.termsVersion && last.privacyVersion === versions.privacyVersion) return;
  await tx.termsAcceptance.create({ data: { userId, ...versions, evidence: { create: evidence } } });
  await emit(tx, { type: "auth.terms.accepted.v1", userId, data: versions });
}
