import type { Request } from "express";
import { LRUCache } from "lru-cache";
import { notFound, Problem, unauthorized } from "../../base/http/problem.ts";
import { MINUTE, SECOND } from "../../base/runtime/time.ts";
import { withDeadline } from "../../base/runtime/waiting.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { refreshSettings } from "../../mirror/realm/refresh-settings.ts";
import { fetchUnseenUser, refreshUsers } from "../../mirror/refresh/refresh-users.ts";
import { refreshSessions } from "../../mirror/sessions/refresh.ts";
import { audit } from "../audit/record.ts";
import type { Policy } from "../policy.ts";
import type { Session } from "../representations/session.ts";
import {
  apiRolesIn,
  type Caller,
  checkUserStatus,
  type TenantTokenCaller,
  tenantInactive,
  toBackend,
  toPerson,
} from "./callers.ts";
import { type Principal, type PrincipalReader, principalReader } from "./principal.ts";
import type { CurrentSetUp } from "./set-up.ts";
import { API_CLIENT_ID, type Claims, type VerifyToken } from "./tokens.ts";

export function bearerToken(request: Request): string | undefined {
  return /^Bearer +(\S+)$/i.exec(request.get("authorization") ?? "")?.[1];
}

const CATCH_UP_TIMEOUT = 3 * SECOND;

/**
 * Whether the session came through a tenant's identity provider, but the mirror has no membership of that tenant. The
 * first such sign-in creates the membership, and the token can reach us before the event does.
 */
function lacksMembership({ user, session, memberships }: Principal): boolean {
  const tenantId = session && !session.ended && session.ssoTenantId;
  return Boolean(tenantId) && user.status === "ACTIVE" && !memberships.some(({ id }) => id === tenantId);
}

/**
 * Whether the mirror (our copy of the realm) contradicts the token in a way that may only mean that the mirror has not
 * received a recent change yet.
 */
function mayBeAheadOfMirror(claims: Claims, { user, session, clientDisabled }: Principal): boolean {
  // A token issued after its session was revoked may belong to a new session: in a realm that does not use our login
  // flow, Keycloak can reuse the id of an ended session.
  if (!user.serviceAccount) return user.status === "ACTIVE" && claims.iat >= (session?.revokedAt ?? Infinity);
  return (
    clientDisabled ||
    !user.enabled ||
    apiRolesIn(claims).some((role) => !user.clientRoles[API_CLIENT_ID]?.includes(role))
  );
}

export type FindTokenCaller = (token: string) => Promise<TenantTokenCaller | undefined>;

interface IdentifierDependencies {
  mirror: Mirror;
  config: Policy;
  setUp: CurrentSetUp;
  verify: VerifyToken;
}

/** Authenticates a bearer token, and rejects callers whose account or session is no longer valid. */
export class CallerIdentifier {
  readonly #mirror: Mirror;
  readonly #verify: VerifyToken;
  readonly #config: Policy;
  readonly #setUp: CurrentSetUp;
  readonly #readPrincipal: PrincipalReader;
  readonly #tokenKinds: { prefix: string; findCaller: FindTokenCaller }[] = [];
  readonly #caughtUp = new LRUCache<string, Promise<unknown>>({ max: 10_000 });
  readonly #recentRefusals = new LRUCache<string, true>({ max: 10_000, ttl: MINUTE });

  constructor({ mirror, config, setUp, verify }: IdentifierDependencies) {
    this.#mirror = mirror;
    this.#verify = verify;
    this.#config = config;
    this.#setUp = setUp;
    this.#readPrincipal = principalReader(mirror.db);
  }

  /**
   * Registers a kind of token that the service issues itself, such as API keys. Such tokens are recognised by their
   * prefix.
   */
  registerTokenPrefix(prefix: string, findCaller: FindTokenCaller): void {
    this.#tokenKinds.push({ prefix, findCaller });
  }

  /**
   * Identifies the caller, and passes them to `admit`, which applies the route's own access rule. When a user gets a
   * 403 from either step, it is recorded in the audit trail.
   */
  async identify<Admitted>(
    token: string | undefined,
    requestedTenantId: string | undefined,
    admit: (caller: Caller) => Admitted,
  ): Promise<Awaited<Admitted>> {
    if (!token) throw unauthorized();
    const tokenKind = this.#tokenKinds.find(({ prefix }) => token.startsWith(prefix));
    if (tokenKind) {
      const tokenCaller = await tokenKind.findCaller(token);
      if (!tokenCaller) throw unauthorized();
      if (requestedTenantId && requestedTenantId.toLowerCase() !== tokenCaller.tenantId) throw notFound("tenant");
      if (!tokenCaller.active) throw tenantInactive();
      return await admit(tokenCaller);
    }
    const claims = await this.#verify(token);
    const principal = await this.#principalOf(token, claims);
    if (claims.sid === undefined || principal.user.serviceAccount) return await admit(toBackend(principal, claims));
    try {
      checkUserStatus(principal.user);
      const person = toPerson(
        principal,
        claims,
        { config: this.#config, setUp: await this.#setUp() },
        requestedTenantId,
      );
      await this.#recordLastSeen(person.session);
      return await admit(person);
    } catch (refusal) {
      if (refusal instanceof Problem && refusal.status === 403) await this.#auditRefusal(principal, claims, refusal);
      throw refusal;
    }
  }

  async #principalOf(token: string, claims: Claims): Promise<Principal> {
    const { sub, sid, azp } = claims;
    const read = () => this.#readPrincipal([sub, sid, azp]);
    let principal = await read();
    if (!principal || (sid !== undefined && !principal.session && principal.user.status === "ACTIVE")) {
      // The user or the session may be too new to have been mirrored, so fetch it from Keycloak.
      if (!principal && !(await fetchUnseenUser(this.#mirror, sub))) throw unauthorized();
      if (sid !== undefined) await refreshSessions(this.#mirror, [sub], [sid]);
      principal = await read();
    }
    if (principal && (mayBeAheadOfMirror(claims, principal) || lacksMembership(principal))) {
      await this.#catchUpOnce(token, claims, principal);
      principal = await read();
    }
    if (!principal) throw unauthorized();
    return principal;
  }

  /**
   * Refreshes the mirror's data about the caller, at most once for each token. If Keycloak fails or is too slow, the
   * request is decided on what the mirror already has.
   */
  #catchUpOnce(token: string, { sub, sid }: Claims, principal: Principal): Promise<unknown> {
    const { user, clientDisabled } = principal;
    const catchUp = async () => {
      if (!user.serviceAccount && !lacksMembership(principal))
        return refreshSessions(this.#mirror, [sub], sid ? [sid] : []);
      if (clientDisabled) await refreshSettings(this.#mirror);
      await refreshUsers(this.#mirror, [sub]);
    };
    const key = token.slice(-32);
    const done = this.#caughtUp.get(key) ?? withDeadline(CATCH_UP_TIMEOUT, catchUp()).catch(() => {});
    this.#caughtUp.set(key, done);
    return done;
  }

  /** Updates the session's `lastSeenAt`, at most once a minute. */
  async #recordLastSeen({ id, lastSeenAt }: Session): Promise<void> {
    if (Date.now() - Date.parse(lastSeenAt) < MINUTE) return;
    await this.#mirror.db.session.updateMany({ where: { id }, data: { lastSeenAt: new Date() } });
  }

  /**
   * Audits a 403 at most once a minute for each session and error code, so that a retrying app cannot flood the audit
   * trail.
   */
  async #auditRefusal({ user, session }: Principal, { sid, azp }: Claims, { code }: Problem): Promise<void> {
    if (this.#recentRefusals.has(`${sid} ${code}`)) return;
    this.#recentRefusals.set(`${sid} ${code}`, true);
    const who = {
      actorId: session?.impersonatorId ?? user.id,
      userId: user.id,
      sessionId: sid,
      provider: session?.provider,
    };
    await audit(this.#mirror.db, { action: "request.refused", ...who, details: { code, app: azp } });
  }
}
