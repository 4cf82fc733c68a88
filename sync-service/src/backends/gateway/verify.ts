import type { Response } from "express";
import { z } from "zod";
import { type Caller, tenantInactive } from "../access/callers.ts";
import type { Gate } from "../access/gate.ts";
import { TenantRole } from "../db/generated/enums.ts";
import { forbidden, Problem } from "../http/problem.ts";
import { type Route, route } from "../http/route.ts";
import { activeTenantOf, permissionsOf, sessionOf } from "../me/context.ts";
import type { Config } from "../runtime/config.ts";
import { session } from "../sessions/document.ts";
import { user } from "../users/schema.ts";

const verified = z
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
  })
  .meta({ id: "Verified" });

type Verified = z.output<typeof verified>;

const NOBODY: Verified = {
  user: null,
  session: null,
  apiKeyId: null,
  clientId: null,
  tenant: null,
  roles: [],
  scopes: [],
};

function describe(caller: Caller, config: Config): Verified {
  if (caller.kind === "backend") return { ...NOBODY, clientId: caller.clientId, scopes: caller.permissions };
  if (caller.kind === "person") {
    if (caller.tenant?.active === false) throw tenantInactive();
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
    };
  }
  if (caller.kind === "setup link") throw forbidden("A setup link opens single sign-on only.");
  const tenant = {
    id: caller.tenantId,
    role: null,
    plan: caller.plan ?? config.plans[0],
    quotaTier: caller.quotaTier ?? config.quotaTiers[0],
  };
  return { ...NOBODY, apiKeyId: caller.id, tenant, scopes: caller.scopes };
}

const encode = (name: string) => (/^[\w:-]*$/.test(name) ? name : encodeURIComponent(name).replaceAll("%3A", ":"));

/** Each is always sent, so that a gateway which copies them overwrites any that a client made up. */
function setHeaders(response: Response, { user, session, apiKeyId, tenant, roles, scopes }: Verified): void {
  response
    .setHeader("x-user-id", user?.id ?? "")
    .setHeader("x-session-id", encode(session?.id ?? ""))
    .setHeader("x-api-key-id", apiKeyId ?? "")
    .setHeader("x-tenant-id", tenant?.id ?? "")
    .setHeader("x-tenant-role", tenant?.role ?? "")
    .setHeader("x-roles", roles.map(encode).join())
    .setHeader("x-scopes", scopes.map(encode).join())
    .setHeader("x-plan", encode(tenant?.plan ?? ""))
    .setHeader("x-quota-tier", encode(tenant?.quotaTier ?? ""));
}

export function verifyRoute(config: Config, gate: Gate): Route {
  const anyCaller = gate.anyCaller();
  return route({
    name: "verify",
    method: "get",
    path: "/api/v1/auth/verify",
    summary: "For a gateway: 200 with headers that say who is calling, or 401 or 403",
    guard: {
      ...anyCaller,
      // To a gateway, any other status is a fault of ours.
      admit: (request) =>
        anyCaller.admit(request).catch((error) => {
          throw error instanceof Problem && error.status === 404
            ? forbidden("This caller is not in that tenant.")
            : error;
        }),
    },
    query: z.strictObject({
      scopes: z.string().default("").meta({ description: "Those that the caller must have, with commas." }),
    }),
    output: verified,
    async handle({ caller, query, response }) {
      const answer = describe(caller, config);
      const missing = query.scopes.split(/[\s,]+/).filter((scope) => scope && !answer.scopes.includes(scope));
      if (missing.length > 0)
        throw new Problem(403, "INSUFFICIENT_SCOPE", `This needs the scope ${missing.join(" and ")}.`);
      setHeaders(response, answer);
      return answer;
    },
  });
}
