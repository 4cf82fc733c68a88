import { decodeJwt } from "jose";
import { z } from "zod";
import { SECOND } from "../../base/runtime/time.ts";

const time = z.number().transform((seconds) => new Date(seconds * SECOND));

const claims = z.object({
  jti: z.string(),
  sub: z.string(),
  sid: z.string(),
  iat: time,
  exp: time,
  reuse_id: z.string().nullish(),
});

export interface RefreshToken {
  encoded: string;
  tokenId: string;
  keycloakId: string;
  sessionId: string;
  /**
   * Keycloak's `reuse_id`, shared by all tokens that replace one another. Null if the realm does not rotate refresh
   * tokens.
   */
  familyId: string | null;
  issuedAt: Date;
  expiresAt: Date;
}

/**
 * Decodes a token without verifying its signature. That is safe because it comes from a cookie or a row that we
 * encrypted.
 */
export function readRefreshToken(encoded: string): RefreshToken {
  const { jti, sub, sid, iat, exp, reuse_id } = claims.parse(decodeJwt(encoded));
  const familyId = reuse_id ?? null;
  return { encoded, tokenId: jti, keycloakId: sub, sessionId: sid, familyId, issuedAt: iat, expiresAt: exp };
}
