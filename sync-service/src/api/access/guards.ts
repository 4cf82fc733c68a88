import type { Request } from "express";
import type { Database } from "../../base/db/client.ts";
import type { TenantRole } from "../../base/db/generated/enums.ts";
import { uuid } from "../../base/http/fields.ts";
import { forbidden, notFound } from "../../base/http/problem.ts";
import { sharedRateLimit } from "../../base/http/rate-limit.ts";
import type { Guard } from "../../base/http/route.ts";
import { message } from "../../base/messages.ts";
import type { Policy } from "../policy.ts";
import {
  activeMembership,
  actorIdOf,
  type Backend,
  type Caller,
  callerForWrite,
  checkAppAccess,
  idOfCaller,
  type Person,
  usesPermission,
} from "./callers.ts";
import { bearerToken, type CallerIdentifier } from "./identify.ts";
import {
  type BackendPermission,
  type PlatformPermission,
  TENANT_PERMISSIONS,
  type TenantPermission,
} from "./permissions.ts";
import { type ApplyRateLimit, quotas } from "./quotas.ts";
import { isSteppedUp, stepUpRequired } from "./step-up.ts";
import { checkNotTenantScoped, mayAccessProfile } from "./tenant-scope.ts";

/**
 * The write limit for each user, and for each setup link (a token that lets someone without an account set up a
 * tenant's SSO). It is needed because anyone can sign up. Backends belong to the operator and are exempt.
 */
const WRITES_PER_MINUTE = 600;

/**
 * A caller who may act on the tenant in the request's path. `role` is undefined if the caller is not a member, and was
 * admitted by a platform permission (one that applies across all tenants) or by a token that the tenant issued.
 */
export interface TenantActor {
  caller: Caller;
  /** The id to record in the audit trail. Under impersonation it is the admin's id, and so differs from `callerId`. */
  actorId: string;
  callerId: string;
  tenantId: string;
  role: TenantRole | undefined;
}

/**
 * A caller with read access. `onlyTenantId` is set for a tenant's API key, and other readers may read across tenants.
 */
export interface Reader {
  onlyTenantId: string | undefined;
}

/**
 * Whether a route checks that the user may use the app that their token was issued to. The first value always checks.
 * The second checks only users who have completed registration. "any" never checks: it is for routes that a user needs
 * in order to gain access to an app or to leave it, such as registration and sign-out.
 */
type AppCheck = "own" | "own, or any until registered" | "any";

export function asPerson(caller: Caller): Person {
  if (caller.kind !== "person") throw forbidden("This needs a person's token.");
  return caller;
}

function requireNotTenantScoped(person: Person): Person {
  checkNotTenantScoped(person);
  return person;
}

function requirePermission<SomeCaller extends Caller>(caller: SomeCaller, permission: string): SomeCaller {
  if (!usesPermission(caller, permission)) throw forbidden(message("api.permissionRequired", { permission }));
  return caller;
}

/**
 * Builds route guards. A guard authenticates the request, applies the rate limits, and checks the caller's permission.
 */
export class Guards {
  readonly #identifier: CallerIdentifier;
  readonly #db: Database;
  readonly #limitWrites: (callerId: string) => Promise<void>;
  /** Counts a request against the caller's rate limit, if they have one, and throws a 429 when the limit is used up. */
  readonly applyRateLimit: ApplyRateLimit;

  constructor({ identifier, db, config }: { identifier: CallerIdentifier; db: Database; config: Policy }) {
    this.applyRateLimit = quotas(db, config);
    this.#identifier = identifier;
    this.#db = db;
    this.#limitWrites = sharedRateLimit(db, "write", WRITES_PER_MINUTE, 60);
  }

  /**
   * Admits a signed-in user. A session that came through a tenant's identity provider is rejected, unless the route
   * sets `allowTenantScoped` to declare that it touches only that tenant's data.
   */
  person({
    allowTenantScoped = false,
    apps = "own, or any until registered",
  }: {
    allowTenantScoped?: boolean;
    apps?: AppCheck;
  } = {}): Guard<Person> {
    const description = allowTenantScoped
      ? "a signed-in person"
      : "a person who did not come through a tenant's provider";
    return this.#guard(
      description,
      (caller) => (allowTenantScoped ? asPerson(caller) : requireNotTenantScoped(asPerson(caller))),
      { apps },
    );
  }

  profileOwner(): Guard<Person> {
    return this.#guard(
      "a person who did not come through a tenant's provider, or whose account it created",
      (caller) => (mayAccessProfile(asPerson(caller)) ? asPerson(caller) : requireNotTenantScoped(asPerson(caller))),
      { apps: "own, or any until registered" },
    );
  }

  platform(permission: PlatformPermission): Guard<Caller> {
    return this.#guard(`staff or a backend with ${permission}`, (caller) => requirePermission(caller, permission));
  }

  backend(permission: BackendPermission): Guard<Backend> {
    return this.#guard(`a backend with ${permission}`, (caller) => {
      if (caller.kind !== "backend") throw forbidden("This needs a backend's token.");
      return requirePermission(caller, permission);
    });
  }

  /**
   * Admits any authenticated caller. It does not count against API key and backend rate limits: the route can do that
   * with `applyRateLimit`.
   */
  anyCaller(): Guard<Caller> {
    return this.#guard("anybody with a token or an API key", (caller) => caller, { counted: false });
  }

  reader(permission: "users:read" | "events:read"): Guard<Reader> {
    return this.#guard(
      `staff, a backend or an API key with ${permission}`,
      (caller) => {
        if (caller.kind === "api key" && caller.scopes.includes(permission)) return { onlyTenantId: caller.tenantId };
        requirePermission(caller, permission);
        return { onlyTenantId: undefined };
      },
      { onlyReads: true },
    );
  }

  staff(permission: PlatformPermission): Guard<Person> {
    return this.#guard(`staff with ${permission}`, (caller) => requirePermission(asPerson(caller), permission));
  }

  /**
   * The guard for every change that staff make to a user. It requires a step-up: recent use of a strong factor, such as
   * an authenticator app. Unlike the other guards, it also rejects a token that does not say how the user
   * authenticated.
   */
  steppedUp(permission: PlatformPermission): Guard<Person> {
    return this.#guard(`staff with ${permission}, within 15 minutes of using a strong factor`, (caller) => {
      const staff = requirePermission(asPerson(caller), permission);
      if (!isSteppedUp(staff.claims)) throw stepUpRequired();
      return staff;
    });
  }

  /**
   * Admits callers who have the permission in the tenant that the path names. Outsiders get 404, as if the tenant did
   * not exist.
   */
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
      // Staff need no step-up for an action that their own role in the tenant already allows.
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
    {
      apps = "own",
      onlyReads = false,
      counted = true,
    }: { apps?: AppCheck; onlyReads?: boolean; counted?: boolean } = {},
  ): Guard<Awaited<Admitted>> {
    return {
      permission,
      admit: (request) =>
        this.#identifier.identify(
          bearerToken(request),
          request.get("x-tenant-id") || undefined,
          async (caller): Promise<Awaited<Admitted>> => {
            if (counted) await this.applyRateLimit(caller);
            const writes = request.method !== "GET" && request.method !== "HEAD";
            if (writes && ["person", "setup link"].includes(caller.kind)) await this.#limitWrites(idOfCaller(caller));
            if (caller.kind === "person" && apps !== "any" && (apps === "own" || caller.registered))
              checkAppAccess(caller);
            return await admit(writes && !onlyReads ? callerForWrite(caller) : caller, request);
          },
        ),
    };
  }
}
