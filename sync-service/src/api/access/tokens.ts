import { errors, jwtVerify } from "jose";
import { LRUCache } from "lru-cache";
import { z } from "zod";
import { unauthorized } from "../../base/http/problem.ts";
import type { SigningKeys } from "./signing-keys.ts";

/**
 * The Keycloak client that represents this API. Its id is the token audience, and its roles are backends' permissions.
 */
export const API_CLIENT_ID = "cloaksync";

const roles = z.object({ roles: z.array(z.string()) });

const accessClaims = z.object({
  // This rejects ID tokens, which have the same issuer and signing key, and can have the same audience.
  typ: z.literal("Bearer"),
  sub: z.string(),
  iat: z.number(),
  exp: z.number(),
  azp: z.string(),
  // A service account's token has no session id.
  sid: z.string().optional(),
  organization: z.union([z.array(z.string()), z.record(z.string(), z.unknown()).transform(Object.keys)]).optional(),
  // Our login flow records in `proof` how the session authenticated. A realm that does not use that flow may have its
  // own `proof` or `amr` claim in another format. Such a claim is ignored instead of invalidating the token.
  proof: z
    .object({ methods: z.record(z.string(), z.number()), confined: z.boolean() })
    .optional()
    .catch(undefined),
  amr: z.array(z.string()).optional().catch(undefined),
  auth_time: z.number().optional(),
  strong_auth_time: z.number().optional(),
  resource_access: z.record(z.string(), roles).optional(),
});

export type Claims = z.output<typeof accessClaims>;
export type VerifyToken = (token: string) => Promise<Claims>;

/** Caches verified tokens, because checking the signature costs as much as all the rest of a read request. */
export function tokenVerifier(issuer: string, keys: SigningKeys): VerifyToken {
  const verified = new LRUCache<string, { token: string; claims: Claims; generation: number }>({
    maxSize: 8_000_000,
    sizeCalculation: ({ token }) => token.length,
  });
  return async (token) => {
    keys.reloadIfOld();
    // Key the cache by the end of the signature. Using the whole token as the key would mean hashing it, which takes
    // about a fifteenth of the time of a gateway's request.
    const tail = token.slice(-32);
    const known = verified.get(tail);
    if (known?.token === token && known.generation === keys.generation && known.claims.exp * 1000 > Date.now())
      return known.claims;
    try {
      const { payload } = await jwtVerify(token, keys.find, { issuer, audience: API_CLIENT_ID });
      const claims = accessClaims.parse(payload);
      verified.set(tail, { token, claims, generation: keys.generation });
      return claims;
    } catch (error) {
      throw error instanceof errors.JOSEError || error instanceof z.ZodError ? unauthorized() : error;
    }
  };
}
