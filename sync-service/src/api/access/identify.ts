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
import { type Caller, checkStatus, type Delegate, rolesIn, tenantInactive, toBackend, toPerson } from "./callers.ts";
import { type Principal, type PrincipalReader, principalReader } from "./principal.ts";
import type { CurrentSetUp } from "./set-up.ts";
import { API_CLIENT_ID, type Claims, type VerifyToken } from "./tokens.ts";

export function bearerToken(request: Request): string | undefined {
  return /^Bearer +(\S+)$/i.exec(request.get("authorization") ?? "")?.[1];
}

const CATCH_UP_WITHIN = 3 * SECOND;

/** A first sign-in through a tenant's provider makes a member, and its token can arrive before that event. */
function lacksMembership({ user, session, memberships }: Principal): boolean {
  const tenantId = session && !session.ended && session.ssoTenantId;
  return Boolean(tenantId) && user.status === "ACTIVE" && !memberships.some(({ id }) => id === tenantId);
}

/** Whether the mirror would refuse what the token claims, perhaps only because it has not heard of the change yet. */
function mayBeAhead(claims: Claims, { user, session, clientDisabled }: Principal): boolean {
  // Without our login steps, Keycloak can give a new session the id of one that has ended.
  if (!user.serviceAccount) return user.status === "ACTIVE" && claims.iat >= (session?.revokedAt ?? Infinity);
  return (
    clientDisabled || !user.enabled || rolesIn(claims).some((role) => !user.clientRoles[API_CLIENT_ID]?.includes(role))
  );
}

export type FindHolder = (token: string) => Promise<Delegate | undefined>;

interface Needs {
  mirror: Mirror;
  config: Policy;
  setUp: CurrentSetUp;
  verify: VerifyToken;
}

/** Finds out who is calling, and refuses anybody whose account or session is no longer good. */
export class Identifier {
  readonly #mirror: Mirror;
  readonly #verify: VerifyToken;
  readonly #config: Policy;
  readonly #setUp: CurrentSetUp;
  readonly #readStanding: PrincipalReader;
  readonly #delegated: { prefix: string; findHolder: FindHolder }[] = [];
  readonly #caughtUp = new LRUCache<string, Promise<unknown>>({ max: 10_000 });
  readonly #recentRefusals = new LRUCache<string, true>({ max: 10_000, ttl: MINUTE });

  constructor({ mirror, config, setUp, verify }: Needs) {
    this.#mirror = mirror;
    this.#verify = verify;
    this.#config = config;
    this.#setUp = setUp;
    this.#readStanding = principalReader(mirror.db);
  }

  /** For the tokens that an area above hands out, which begin with the prefix. */
  accept(prefix: string, findHolder: FindHolder): void {
    this.#delegated.push({ prefix, findHolder });
  }

  /** `admit` applies a route's own rule. A person's 403 from either is audited. */
  async identify<Admitted>(
    token: string | undefined,
    askedTenantId: string | undefined,
    admit: (caller: Caller) => Admitted,
  ): Promise<Awaited<Admitted>> {
    if (!token) throw unauthorized();
    const delegated = this.#delegated.find(({ prefix }) => token.startsWith(prefix));
    if (delegated) {
      const delegate = await delegated.findHolder(token);
      if (!delegate) throw unauthorized();
      if (askedTenantId && askedTenantId.toLowerCase() !== delegate.tenantId) throw notFound("tenant");
      if (!delegate.active) throw tenantInactive();
      return await admit(delegate);
    }
    const claims = await this.#verify(token);
    const principal = await this.#standingOf(token, claims);
    if (claims.sid === undefined || principal.user.serviceAccount) return await admit(toBackend(principal, claims));
    try {
      checkStatus(principal.user);
      const person = toPerson(principal, claims, { config: this.#config, setUp: await this.#setUp() }, askedTenantId);
      await this.#noteSeen(person.session);
      return await admit(person);
    } catch (refusal) {
      if (refusal instanceof Problem && refusal.status === 403) await this.#noteRefusal(principal, claims, refusal);
      throw refusal;
    }
  }

  async #standingOf(token: string, claims: Claims): Promise<Principal> {
    const { sub, sid, azp } = claims;
    const read = () => this.#readStanding([sub, sid, azp]);
    let principal = await read();
    if (!principal || (sid !== undefined && !principal.session && principal.user.status === "ACTIVE")) {
      // Too new to have been mirrored.
      if (!principal && !(await fetchUnseenUser(this.#mirror, sub))) throw unauthorized();
      if (sid !== undefined) await refreshSessions(this.#mirror, [sub], [sid]);
      principal = await read();
    }
    if (principal && (mayBeAhead(claims, principal) || lacksMembership(principal))) {
      await this.#catchUpOnce(token, claims, principal);
      principal = await read();
    }
    if (!principal) throw unauthorized();
    return principal;
  }

  /** If Keycloak cannot be asked, the mirror's word stands. */
  #catchUpOnce(token: string, { sub, sid }: Claims, principal: Principal): Promise<unknown> {
    const { user, clientDisabled } = principal;
    const catchUp = async () => {
      if (!user.serviceAccount && !lacksMembership(principal))
        return refreshSessions(this.#mirror, [sub], sid ? [sid] : []);
      if (clientDisabled) await refreshSettings(this.#mirror);
      await refreshUsers(this.#mirror, [sub]);
    };
    const key = token.slice(-32);
    const done = this.#caughtUp.get(key) ?? withDeadline(CATCH_UP_WITHIN, catchUp()).catch(() => {});
    this.#caughtUp.set(key, done);
    return done;
  }

  /** At most one write a minute for each session. */
  async #noteSeen({ id, lastSeenAt }: Session): Promise<void> {
    if (Date.now() - Date.parse(lastSeenAt) < MINUTE) return;
    await this.#mirror.db.session.updateMany({ where: { id }, data: { lastSeenAt: new Date() } });
  }

  /** Once a minute for each session and cause, so that an app which keeps trying does not fill the trail. */
  async #noteRefusal({ user, session }: Principal, { sid, azp }: Claims, { code }: Problem): Promise<void> {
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
