import type { Request } from "express";
import { LRUCache } from "lru-cache";
import { audit } from "../audit/record.ts";
import { notFound, Problem, unauthorized } from "../http/problem.ts";
import type { Mirror } from "../mirror/mirror.ts";
import { fetchUnseenUser } from "../mirror/refresh-users.ts";
import type { Config } from "../runtime/config.ts";
import { MINUTE } from "../runtime/time.ts";
import type { SessionMirror } from "../sessions/session-mirror.ts";
import { type Caller, checkStatus, tenantInactive, toBackend, toPerson } from "./callers.ts";
import { type FindHolder, holderFinder, isDelegated } from "./delegates.ts";
import { type Standing, type StandingReader, standingReader } from "./standing.ts";
import type { Claims, VerifyToken } from "./tokens.ts";

export function bearerToken(request: Request): string | undefined {
  return /^Bearer +(\S+)$/i.exec(request.get("authorization") ?? "")?.[1];
}

/** Finds out who is calling, and refuses anybody whose account or session is no longer good. */
export class Identifier {
  readonly #mirror: Mirror;
  readonly #sessions: SessionMirror;
  readonly #verify: VerifyToken;
  readonly #config: Config;
  readonly #readStanding: StandingReader;
  readonly #findHolder: FindHolder;
  readonly #recentRefusals = new LRUCache<string, true>({ max: 10_000, ttl: MINUTE });

  constructor(mirror: Mirror, sessions: SessionMirror, verify: VerifyToken, config: Config) {
    this.#mirror = mirror;
    this.#sessions = sessions;
    this.#verify = verify;
    this.#config = config;
    this.#readStanding = standingReader(mirror.db);
    this.#findHolder = holderFinder(mirror.db);
  }

  /** `admit` applies a route's own rule. A person's 403 from either is audited. */
  async identify<Admitted>(
    token: string | undefined,
    askedTenantId: string | undefined,
    admit: (caller: Caller) => Admitted,
  ): Promise<Awaited<Admitted>> {
    if (!token) throw unauthorized();
    if (isDelegated(token)) {
      const delegate = await this.#findHolder(token);
      if (!delegate) throw unauthorized();
      if (askedTenantId && askedTenantId.toLowerCase() !== delegate.tenantId) throw notFound("tenant");
      if (!delegate.active) throw tenantInactive();
      return await admit(delegate);
    }
    const claims = await this.#verify(token);
    const standing = claims.sid === undefined ? undefined : await this.#standingOf(claims, claims.sid);
    if (!standing || standing.user.serviceAccount) return await admit(toBackend(claims));
    try {
      checkStatus(standing.user);
      const person = toPerson(standing, claims, this.#config, askedTenantId);
      await this.#sessions.noteSeen(person.session);
      return await admit(person);
    } catch (refusal) {
      if (refusal instanceof Problem && refusal.status === 403) await this.#noteRefusal(standing, claims, refusal);
      throw refusal;
    }
  }

  async #standingOf({ sub }: Claims, sessionId: string): Promise<Standing> {
    const read = () => this.#readStanding([sub, sessionId]);
    const known = await read();
    if (known && (known.session || known.user.status !== "ACTIVE")) return known;
    // Too new to have been mirrored.
    if (!known && !(await fetchUnseenUser(this.#mirror, sub))) throw unauthorized();
    await this.#sessions.refresh([sub], [sessionId]);
    const standing = await read();
    if (!standing) throw unauthorized();
    return standing;
  }

  /** Once a minute for each session and cause, so that an app which keeps trying does not fill the trail. */
  async #noteRefusal({ user, session }: Standing, { sid, azp }: Claims, { code }: Problem): Promise<void> {
    if (this.#recentRefusals.has(`${sid} ${code}`)) return;
    this.#recentRefusals.set(`${sid} ${code}`, true);
    const who = { actorId: user.id, userId: user.id, sessionId: sid, provider: session?.provider };
    await audit(this.#mirror.db, { action: "request.refused", ...who, details: { code, app: azp } });
  }
}
