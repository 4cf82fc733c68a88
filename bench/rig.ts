import { randomInt } from "node:crypto";
import { Agent, request } from "node:http";
import { text } from "node:stream/consumers";
import pg from "pg";
import { backendAccount, operatorAccount } from "../dev/accounts.ts";
import { withClient } from "../dev/parts/postgres.ts";
import { type Order, sendOrder } from "../dev/stack/control.ts";
import type { StackDescription } from "../dev/stack/description.ts";
import type { ServiceAccount } from "../sync-service/src/base/keycloak/service-account.ts";
import { sleep } from "../sync-service/src/base/runtime/waiting.ts";

const agent = new Agent({ keepAlive: true });

/** Calls under one address with one account. On node:http, because fetch would take a large share of two cores. */
export class Caller {
  readonly url: string;
  readonly account: Pick<ServiceAccount, "token">;

  constructor(url: string, account: Pick<ServiceAccount, "token">) {
    this.url = url;
    this.account = account;
  }

  async call(method: string, path: string, body?: unknown): Promise<string> {
    const sent = JSON.stringify(body) ?? "";
    const headers = {
      authorization: `Bearer ${await this.account.token()}`,
      "content-type": "application/json",
      "content-length": Buffer.byteLength(sent),
    };
    return new Promise((resolve, reject) => {
      request(`${this.url}${path}`, { method, headers, agent }, async (response) => {
        const answer = await text(response);
        if ((response.statusCode ?? 500) < 300) resolve(answer);
        else reject(new Error(`${method} ${path} answered ${response.statusCode}: ${answer}`));
      })
        .on("error", reject)
        .end(sent);
    });
  }
}

/** The seeded stack, as the rows use it. */
export class Rig {
  readonly stack: StackDescription;
  readonly users: number;
  readonly rounds: number;
  readonly syncOnly: boolean;
  readonly admin: Caller;
  readonly api: Caller;
  readonly db: pg.Pool;

  constructor(stack: StackDescription, users: number, rounds: number, { syncOnly = false } = {}) {
    this.syncOnly = syncOnly;
    this.stack = stack;
    this.users = users;
    this.rounds = rounds;
    this.admin = new Caller(`${stack.keycloak.url}/admin/realms/${stack.keycloak.realm}`, operatorAccount(stack));
    this.api = new Caller(`${stack.service.url}/api/v1`, backendAccount(stack));
    this.db = new pg.Pool({ connectionString: stack.databaseUrl, max: 2 }).on("error", () => {});
  }

  randomUser(): number {
    return randomInt(this.users);
  }

  order(action: Order["action"], part: string, env?: Order["env"]): Promise<void> {
    const core = { env: { ...env, DATABASE_URL: this.stack.databaseUrl }, flags: ["--sync-only"] };
    return sendOrder(this.stack, { action, part, env, ...(this.syncOnly && part === "service" && core) });
  }

  /** Waits until the query gives a row, and returns it. */
  async until<Found extends pg.QueryResultRow>(query: string, ...values: unknown[]): Promise<Found> {
    const started = Date.now();
    // Often at first, so that short work is timed well.
    const pause = () => sleep(Math.min(2 + (Date.now() - started) / 50, 50));
    for (; Date.now() < started + 3_600_000; await pause()) {
      const [found] = (await this.db.query<Found>(query, values)).rows;
      if (found) return found;
    }
    throw new Error(`Nothing came of: ${query}`);
  }

  /** Waits until the outbox and the queue are empty, and the followers have caught up. */
  async untilIdle(): Promise<void> {
    const username = `marker${randomInt(2 ** 40)}`;
    await this.admin.call("POST", "/users", { username });
    await this.until("SELECT FROM users WHERE username = $1", username);
    await this.until("SELECT WHERE NOT EXISTS (SELECT FROM jobs WHERE task_identifier = 'follow-history')");
  }

  /** Does now what PostgreSQL would do in the background during somebody else's measurement. */
  async tidy(): Promise<void> {
    await withClient(this.stack.databaseUrl, async (client) => {
      await client.query("VACUUM ANALYZE");
      await client.query("CHECKPOINT");
    });
  }
}
