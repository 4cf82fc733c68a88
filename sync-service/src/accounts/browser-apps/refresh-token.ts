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
  /** Shared with the token's successors. Null in a realm that lets a refresh token be used again. */
  familyId: string | null;
  issuedAt: Date;
  expiresAt: Date;
}

/** The token comes from a sealed cookie or a sealed row, so it needs no signature check here. */
export function readRefreshToken(encoded: string): RefreshToken {
  const { jti, sub, sid, iat, exp, reuse_id } = claims.parse(decodeJwt(encoded));
  const familyId = reuse_id ?? null;
  return { encoded, tokenId: jti, keycloakId: sub, sessionId: sid, familyId, issuedAt: iat, expiresAt: exp };
}
