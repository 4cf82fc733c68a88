import type { Request } from "express";
import type { Database } from "../../base/db/client.ts";
import type { TenantRole } from "../../base/db/generated/enums.ts";
import { uuid } from "../../base/http/fields.ts";
import { forbidden, notFound } from "../../base/http/problem.ts";
import { sharedLimit } from "../../base/http/rate-limit.ts";
import type { Guard } from "../../base/http/route.ts";
import { message } from "../../base/messages.ts";
import type { Policy } from "../policy.ts";
import {
  aboutToChange,
  activeMembership,
  actorIdOf,
  type Backend,
  type Caller,
  checkApp,
  idOfCaller,
  type Person,
  usesPermission,
} from "./callers.ts";
import { bearerToken, type Identifier } from "./identify.ts";
import {
  type BackendPermission,
  type PlatformPermission,
  TENANT_PERMISSIONS,
  type TenantPermission,
} from "./permissions.ts";
import { type CountRequest, quotas } from "./quotas.ts";
import { isSteppedUp, stepUpRequired } from "./step-up.ts";
import { checkNotTenantScoped, holdsProfile } from "./tenant-scope.ts";

/** For each person, since anybody can become one. Backends are the operator's own. */
const WRITES_A_MINUTE = 600;

/** Somebody who acts on the tenant in the path: by their role in it, or, without one, by a platform permission. */
export interface TenantActor {
  caller: Caller;
  /** For the audit trail. It differs from `callerId` under impersonation. */
  actorId: string;
  callerId: string;
  tenantId: string;
  role: TenantRole | undefined;
}

/** May read across tenants, unless it is a tenant's API key. */
export interface Reader {
  onlyTenantId: string | undefined;
}

/** Whose tokens a route takes. "any" is for the ways into and out of an app that the person may not enter. */
type Apps = "own" | "own, or any until registered" | "any";

export function asPerson(caller: Caller): Person {
  if (caller.kind !== "person") throw forbidden("This needs a person's token.");
  return caller;
}

function unconfined(person: Person): Person {
  checkNotTenantScoped(person);
  return person;
}

function holding<Holder extends Caller>(caller: Holder, permission: string): Holder {
  if (!usesPermission(caller, permission)) throw forbidden(message("api.permissionRequired", { permission }));
  return caller;
}

/** The guards that routes choose from. */
export class Guards {
  readonly #identifier: Identifier;
  readonly #db: Database;
  readonly #limit: (callerId: string) => Promise<void>;
  /** Throws a 429 if the caller has a rate limit, and has used it up. */
  readonly count: CountRequest;

  constructor({ identifier, db, config }: { identifier: Identifier; db: Database; config: Policy }) {
    this.count = quotas(db, config);
    this.#identifier = identifier;
    this.#db = db;
    this.#limit = sharedLimit(db, "write", WRITES_A_MINUTE, 60);
  }

  /** Closed to a session from a tenant's provider, unless the route says that it keeps to that tenant. */
  person({
    confined = false,
    apps = "own, or any until registered",
  }: {
    confined?: boolean;
    apps?: Apps;
  } = {}): Guard<Person> {
    const description = confined ? "a signed-in person" : "a person who did not come through a tenant's provider";
    return this.#guard(description, (caller) => (confined ? asPerson(caller) : unconfined(asPerson(caller))), { apps });
  }

  profileHolder(): Guard<Person> {
    return this.#guard(
      "a person who did not come through a tenant's provider, or whose account it created",
      (caller) => (holdsProfile(asPerson(caller)) ? asPerson(caller) : unconfined(asPerson(caller))),
      { apps: "own, or any until registered" },
    );
  }

  platform(permission: PlatformPermission): Guard<Caller> {
    return this.#guard(`staff or a backend with ${permission}`, (caller) => holding(caller, permission));
  }

  backend(permission: BackendPermission): Guard<Backend> {
    return this.#guard(`a backend with ${permission}`, (caller) => {
      if (caller.kind !== "backend") throw forbidden("This needs a backend's token.");
      return holding(caller, permission);
    });
  }

  /** It leaves the rate limits to the route, which can apply them with `count`. */
  anyCaller(): Guard<Caller> {
    return this.#guard("anybody with a token or an API key", (caller) => caller, { counted: false });
  }

  reader(permission: "users:read" | "events:read"): Guard<Reader> {
    return this.#guard(
      `staff, a backend or an API key with ${permission}`,
      (caller) => {
        if (caller.kind === "api key" && caller.scopes.includes(permission)) return { onlyTenantId: caller.tenantId };
        holding(caller, permission);
        return { onlyTenantId: undefined };
      },
      { onlyReads: true },
    );
  }

  staff(permission: PlatformPermission): Guard<Person> {
    return this.#guard(`staff with ${permission}`, (caller) => holding(asPerson(caller), permission));
  }

  /** For every change that staff make to a user. Unlike the others, it refuses a token that does not say how it was got. */
  steppedUp(permission: PlatformPermission): Guard<Person> {
    return this.#guard(`staff with ${permission}, within 15 minutes of using a strong factor`, (caller) => {
      const staff = holding(asPerson(caller), permission);
      if (!isSteppedUp(staff.claims)) throw stepUpRequired();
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
    const guard = this.#guard(description, async (caller, request): Promise<TenantActor> => {
      const tenantId = uuid.safeParse(request.params.id).data;
      if (!tenantId) throw notFound("tenant");
      const actor = { caller, actorId: actorIdOf(caller), callerId: idOfCaller(caller), tenantId };
      const own = caller.kind === "person" ? caller.memberships.find(({ id }) => id === tenantId) : undefined;
      // Staff need no step-up for what their own role in the tenant allows.
      const mayAsMember = own?.active && TENANT_PERMISSIONS[own.role].includes(permission);
      if (orPlatform && (mayAsMember ? caller.permissions.includes(orPlatform) : usesPermission(caller, orPlatform))) {
        if ((await this.#db.tenant.count({ where: { id: tenantId, deletedAt: null } })) === 0) throw notFound("tenant");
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
    return {
      ...guard,
      workloadOf: ({ caller, tenantId, role }) =>
        role || caller.kind === "setup link" ? { adminOf: tenantId } : undefined,
    };
  }

  #guard<Admitted>(
    permission: string,
    admit: (caller: Caller, request: Request) => Admitted,
    { apps = "own", onlyReads = false, counted = true }: { apps?: Apps; onlyReads?: boolean; counted?: boolean } = {},
  ): Guard<Awaited<Admitted>> {
    return {
      permission,
      admit: (request) =>
        this.#identifier.identify(
          bearerToken(request),
          request.get("x-tenant-id") || undefined,
          async (caller): Promise<Awaited<Admitted>> => {
            if (counted) await this.count(caller);
            const writes = request.method !== "GET" && request.method !== "HEAD";
            if (writes && ["person", "setup link"].includes(caller.kind)) await this.#limit(idOfCaller(caller));
            if (caller.kind === "person" && apps !== "any" && (apps === "own" || caller.registered)) checkApp(caller);
            return await admit(writes && !onlyReads ? aboutToChange(caller) : caller, request);
          },
        ),
    };
  }
}
