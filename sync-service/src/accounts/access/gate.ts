import type { Request } from "express";
import type { Database } from "../db/client.ts";
import type { TenantRole } from "../db/generated/enums.ts";
import { uuid } from "../http/fields.ts";
import { forbidden, notFound } from "../http/problem.ts";
import { sharedLimit } from "../http/rate-limit.ts";
import type { Guard } from "../http/route.ts";
import { activeMembership, actorIdOf, type Caller, checkApp, checkUnconfined, type Person } from "./callers.ts";
import { bearerToken, type Identifier } from "./identify.ts";
import { type PlatformPermission, TENANT_PERMISSIONS, type TenantPermission } from "./permissions.ts";
import { checkSteppedUp } from "./step-up.ts";

/** For each person, since anybody can become one. Backends are the operator's own. */
const WRITES_A_MINUTE = 600;

/** Somebody who acts on the tenant in the path: by their role in it, or, without one, by a platform permission. */
export interface TenantActor {
  caller: Caller;
  actorId: string;
  tenantId: string;
  role: TenantRole | undefined;
}

/** May read across tenants, unless it is a tenant's API key. */
export interface Reader {
  onlyTenantId: string | undefined;
}

function asPerson(caller: Caller): Person {
  if (caller.kind !== "person") throw forbidden("This needs a person's token.");
  return caller;
}

function holding<Holder extends Caller>(caller: Holder, permission: string): Holder {
  if (!caller.permissions.includes(permission)) throw forbidden(`This needs the permission ${permission}.`);
  return caller;
}

/** The guards that routes choose from. */
export class Gate {
  readonly #identifier: Identifier;
  readonly #db: Database;
  readonly #limit: (actorId: string) => Promise<void>;

  constructor(identifier: Identifier, db: Database) {
    this.#identifier = identifier;
    this.#db = db;
    this.#limit = sharedLimit(db, "write", WRITES_A_MINUTE, 60);
  }

  /** `inAnyApp` is for the ways into and out of an app, which somebody must be able to take who may not enter it. */
  person({ inAnyApp = false } = {}): Guard<Person> {
    return this.#guard("a signed-in person", asPerson, inAnyApp);
  }

  /** For what reaches beyond one tenant, and so is closed to a session from a tenant's provider. */
  accountHolder(): Guard<Person> {
    return this.#guard("a person who did not come through a tenant's provider", (caller) => {
      checkUnconfined(asPerson(caller));
      return asPerson(caller);
    });
  }

  platform(permission: PlatformPermission): Guard<Caller> {
    return this.#guard(`staff or a backend with ${permission}`, (caller) => holding(caller, permission));
  }

  anyCaller(): Guard<Caller> {
    return this.#guard("anybody with a token or an API key", (caller) => caller);
  }

  reader(permission: "users:read" | "events:read"): Guard<Reader> {
    return this.#guard(`staff, a backend or an API key with ${permission}`, (caller) => {
      if (caller.kind === "api key" && caller.scopes.includes(permission)) return { onlyTenantId: caller.tenantId };
      holding(caller, permission);
      return { onlyTenantId: undefined };
    });
  }

  staff(permission: PlatformPermission): Guard<Person> {
    return this.#guard(`staff with ${permission}`, (caller) => holding(asPerson(caller), permission));
  }

  /** For every change that staff make to a user. */
  steppedUp(permission: PlatformPermission): Guard<Person> {
    return this.#guard(`staff with ${permission}, within 15 minutes of using a strong factor`, (caller) => {
      const staff = holding(asPerson(caller), permission);
      checkSteppedUp(staff.claims);
      return staff;
    });
  }

  /** To anybody outside the tenant, it does not exist. */
  inTenant(
    permission: TenantPermission,
    {
      orPlatform,
      orSetupLink = permission === "sso:write",
    }: { orPlatform?: PlatformPermission; orSetupLink?: boolean } = {},
  ): Guard<TenantActor> {
    const roles = Object.entries(TENANT_PERMISSIONS).flatMap(([role, held]) => (held.includes(permission) ? role : []));
    const description = `the tenant's ${roles.join(", ")}${orSetupLink ? " or setup link" : ""}${orPlatform ? `, or anybody with ${orPlatform}` : ""}`;
    return this.#guard(description, async (caller, request) => {
      const tenantId = uuid.safeParse(request.params.id).data;
      if (!tenantId) throw notFound("tenant");
      const actor = { caller, actorId: actorIdOf(caller), tenantId };
      if (orPlatform && caller.permissions.includes(orPlatform)) {
        if ((await this.#db.tenant.count({ where: { id: tenantId, deletedAt: null } })) === 0) throw notFound("tenant");
        const own = caller.kind === "person" ? caller.memberships.find(({ id }) => id === tenantId) : undefined;
        return { ...actor, role: own?.role };
      }
      if (caller.kind === "setup link" || caller.kind === "api key") {
        if (caller.tenantId !== tenantId) throw notFound("tenant");
        const admitted =
          caller.kind === "api key"
            ? orPlatform === "tenants:read" && caller.scopes.includes("users:read")
            : orSetupLink;
        if (!admitted) throw forbidden(`This needs ${description}.`);
        return { ...actor, role: undefined };
      }
      const { role } = activeMembership(asPerson(caller), tenantId);
      if (!TENANT_PERMISSIONS[role].includes(permission)) throw forbidden(`This needs ${description}.`);
      return { ...actor, role };
    });
  }

  #guard<Admitted>(
    permission: string,
    admit: (caller: Caller, request: Request) => Admitted,
    inAnyApp = false,
  ): Guard<Awaited<Admitted>> {
    return {
      permission,
      admit: (request) =>
        this.#identifier.identify(
          bearerToken(request),
          request.get("x-tenant-id") || undefined,
          async (caller): Promise<Awaited<Admitted>> => {
            if (request.method !== "GET" && ["person", "setup link"].includes(caller.kind))
              await this.#limit(actorIdOf(caller));
            if (caller.kind === "person" && !inAnyApp) checkApp(caller);
            return await admit(caller, request);
          },
        ),
    };
  }
}
