import type { Response } from "express";
import { z } from "zod";
import type { Config } from "../../accounts/config.ts";
import { activeTenantOf, pendingTermsOf, permissionsOf } from "../../accounts/profile/context.ts";
import { termsVersions } from "../../accounts/profile/terms.ts";
import { type Caller, sessionOf, tenantInactive } from "../../api/access/callers.ts";
import { session } from "../../api/representations/session.ts";
import { user } from "../../api/representations/user.ts";
import { TenantRole } from "../../base/db/generated/enums.ts";
import { forbidden, Problem } from "../../base/http/problem.ts";

export const verified = z
  .object({
    user: user.nullable(),
    session: session.nullable(),
    apiKeyId: z.string().nullable(),
    clientId: z.string().nullable(),
    tenant: z
      .object({ id: z.uuid(), role: z.enum(TenantRole).nullable(), plan: z.string(), quotaTier: z.string() })
      .nullable(),
    roles: z.array(z.string()),
    scopes: z.array(z.string()).meta({ description: "A key's scopes, or the permissions of a person or a backend." }),
    pendingTerms: termsVersions
      .nullable()
      .meta({ description: "The versions of the terms that the user has yet to accept." }),
  })
  .meta({ id: "Verified" });

type Verified = z.output<typeof verified>;

const EMPTY: Verified = {
  user: null,
  session: null,
  apiKeyId: null,
  clientId: null,
  tenant: null,
  roles: [],
  scopes: [],
  pendingTerms: null,
};

function describeCaller(caller: Caller, config: Config): Verified {
  if (caller.kind === "backend") return { ...EMPTY, clientId: caller.clientId, scopes: caller.permissions };
  if (caller.kind === "person") {
    if (caller.tenant?.active === false) throw tenantInactive(caller.tenant);
    const { user, claims } = caller;
    const active = activeTenantOf(caller, config);
    return {
      user,
      session: sessionOf(caller),
      apiKeyId: null,
      clientId: claims.azp,
      tenant: active && { id: active.id, role: active.role, plan: active.plan, quotaTier: active.quotaTier },
      roles: user.realmRoles,
      scopes: permissionsOf(caller),
      pendingTerms: pendingTermsOf(caller, config),
    };
  }
  if (caller.kind === "setup link") throw forbidden("A setup link opens single sign-on only.");
  const tenant = {
    id: caller.tenantId,
    role: null,
    plan: caller.plan ?? config.plans[0],
    quotaTier: caller.quotaTier ?? config.quotaTiers[0],
  };
  return { ...EMPTY, apiKeyId: caller.id, tenant, scopes: caller.scopes };
}

const encode = (name: string) => (/^[\w:-]*$/.test(name) ? name : encodeURIComponent(name).replaceAll("%3A", ":"));

/**
 * Sets the identity headers. Every header is sent even when empty, so that a gateway which copies them to the request
 * overwrites any value that the client has forged.
 */
export function setHeaders(response: Response, result: Verified): void {
  const { user, session, apiKeyId, tenant, roles, scopes, pendingTerms } = result;
  response
    .setHeader("x-user-id", user?.id ?? "")
    .setHeader("x-session-id", encode(session?.id ?? ""))
    .setHeader("x-api-key-id", apiKeyId ?? "")
    .setHeader("x-tenant-id", tenant?.id ?? "")
    .setHeader("x-tenant-role", tenant?.role ?? "")
    .setHeader("x-roles", roles.map(encode).join())
    .setHeader("x-scopes", scopes.map(encode).join())
    .setHeader("x-plan", encode(tenant?.plan ?? ""))
    .setHeader("x-quota-tier", encode(tenant?.quotaTier ?? ""))
    .setHeader("x-terms-pending", `${pendingTerms !== null}`);
}

/**
 * Returns who the caller is. Throws a 403 unless the caller has all of `scopes`, a list separated by commas or spaces.
 */
export function verifyCaller(caller: Caller, scopes: string, config: Config): Verified {
  const result = describeCaller(caller, config);
  const missing = scopes.split(/[\s,]+/).filter((scope) => scope && !result.scopes.includes(scope));
  if (missing.length > 0)
    throw new Problem(403, "INSUFFICIENT_SCOPE", `This needs the scope ${missing.join(" and ")}.`);
  return result;
}
