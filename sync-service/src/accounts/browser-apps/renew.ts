import { decodeJwt } from "jose";
import { z } from "zod";
import type { Transaction } from "../../base/db/client.ts";
import { lock } from "../../base/db/locks.ts";
import { Problem, unauthorized } from "../../base/http/problem.ts";
import { GrantRefused, type Tokens } from "../../base/keycloak/browser-client.ts";
import { fromNow, SECOND } from "../../base/runtime/time.ts";
import { sha256, type Vault } from "../../base/runtime/vault.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { checkStatus } from "../access/callers.ts";
import { readStanding } from "../access/standing.ts";
import type { SessionMirror } from "../sessions/session-mirror.ts";
import { answerReuse } from "../sessions/theft.ts";
import type { BrowserApp } from "./apps.ts";

const REPEATED_FOR = 10 * SECOND;

const answer = z.object({
  accessToken: z.string(),
  refreshToken: z.string(),
  expiresAt: z.number(),
  scope: z.string(),
});
type Answer = z.output<typeof answer>;

/** The cookie is sealed, so its token needs no signature check here. */
export function ownerOf(refreshToken: string): { keycloakId: string; sessionId: string } {
  const { sub, sid } = z.object({ sub: z.string(), sid: z.string() }).parse(decodeJwt(refreshToken));
  return { keycloakId: sub, sessionId: sid };
}

/** Exchanges refresh tokens one at a time for each session, across instances, so that two tabs do not look like theft. */
export class Renewer {
  readonly #mirror: Mirror;
  readonly #sessions: SessionMirror;
  readonly #vault: Vault;

  constructor({ mirror, sessions, vault }: { mirror: Mirror; sessions: SessionMirror; vault: Vault }) {
    this.#mirror = mirror;
    this.#sessions = sessions;
    this.#vault = vault;
  }

  async renew(app: BrowserApp, refreshToken: string): Promise<Tokens> {
    const owner = ownerOf(refreshToken);
    const scope = await this.#scopeFor(owner);
    try {
      return await this.#mirror.db.$transaction(async (tx) => {
        await lock(tx, "refresh", [owner.sessionId]);
        const latest = await this.#latestAnswer(tx, refreshToken);
        if (latest?.scope === scope) return latest;
        const spent = latest?.refreshToken ?? refreshToken;
        const fresh = { ...(await app.client.refresh(spent, scope)), scope };
        const row = { sealed: this.#vault.seal("refresh", fresh), expiresAt: fromNow(REPEATED_FOR) };
        await tx.refreshAnswer.upsert({
          where: { tokenHash: sha256(spent) },
          create: { tokenHash: sha256(spent), ...row },
          update: row,
        });
        return fresh;
      });
    } catch (error) {
      if (!(error instanceof GrantRefused)) throw error;
      if (!(await answerReuse({ mirror: this.#mirror, sessions: this.#sessions }, { ...owner, reason: error.message })))
        throw unauthorized();
      throw new Problem(
        401,
        "REFRESH_TOKEN_REUSE_DETECTED",
        "This refresh token was used before, so all sessions have ended.",
      );
    }
  }

  /** It also refuses here what Keycloak may not have been told yet. */
  async #scopeFor({ keycloakId, sessionId }: ReturnType<typeof ownerOf>): Promise<string> {
    const standing = await readStanding(this.#mirror.db, keycloakId, sessionId);
    if (standing) checkStatus(standing.user);
    if (standing?.session?.ended) throw unauthorized();
    const tenant = standing?.memberships.find(({ id, active }) => active && id === standing.session?.activeTenantId);
    const inKeycloak =
      tenant &&
      (
        await this.#mirror.db.$queryRaw<unknown[]>`
      SELECT 1 FROM users WHERE keycloak_id = ${keycloakId} AND pending->'tenants'->${tenant.slug}::text IS NULL`
      ).length > 0;
    return `openid profile email organization:${inKeycloak ? tenant.slug : "*"}`;
  }

  /** What this token was exchanged for a moment ago, and that for in turn. */
  async #latestAnswer(tx: Transaction, refreshToken: string): Promise<Answer | undefined> {
    const row = await tx.refreshAnswer.findFirst({
      where: { tokenHash: sha256(refreshToken), expiresAt: { gt: new Date() } },
    });
    const given = row ? this.#vault.open("refresh", row.sealed, answer) : undefined;
    return given && ((await this.#latestAnswer(tx, given.refreshToken)) ?? given);
  }
}
