import { randomInt } from "node:crypto";
import { Agent, request } from "node:http";
import { text } from "node:stream/consumers";
import pg from "pg";
import { backendAccount, operatorAccount } from "../dev/accounts.ts";
import { withClient } from "../dev/parts/postgres.ts";
import { type ControlRequest, sendControlRequest } from "../dev/stack/control.ts";
import type { StackDescription } from "../dev/stack/description.ts";
import type { ServiceAccount } from "../sync-service/src/base/keycloak/service-account.ts";
import { sleep } from "../sync-service/src/base/runtime/waiting.ts";

const agent = new Agent({ keepAlive: true });

/**
 * A JSON API client for one base URL and one account. It uses node:http because fetch needs enough CPU to distort the
 * results on a two-core machine.
 */
export class ApiClient {
  readonly url: string;
  readonly account: Pick<ServiceAccount, "token">;

  constructor(url: string, account: Pick<ServiceAccount, "token">) {
    this.url = url;
    this.account = account;
  }

  async call(method: string, path: string, body?: unknown): Promise<string> {
    const requestBody = JSON.stringify(body) ?? "";
    const headers = {
      authorization: `Bearer ${await this.account.token()}`,
      "content-type": "application/json",
      "content-length": Buffer.byteLength(requestBody),
    };
    return new Promise((resolve, reject) => {
      request(`${this.url}${path}`, { method, headers, agent }, async (response) => {
        const responseBody = await text(response);
        if ((response.statusCode ?? 500) < 300) resolve(responseBody);
        else reject(new Error(`${method} ${path} answered ${response.statusCode}: ${responseBody}`));
      })
        .on("error", reject)
        .end(requestBody);
    });
  }
}

/** What every benchmark is given: the running stack, its size, and clients for Keycloak, our API and our database. */
export class Rig {
  readonly stack: StackDescription;
  readonly users: number;
  readonly rounds: number;
  readonly syncOnly: boolean;
  readonly admin: ApiClient;
  readonly api: ApiClient;
  readonly db: pg.Pool;

  constructor(stack: StackDescription, users: number, rounds: number, { syncOnly = false } = {}) {
    this.syncOnly = syncOnly;
    this.stack = stack;
    this.users = users;
    this.rounds = rounds;
    this.admin = new ApiClient(`${stack.keycloak.url}/admin/realms/${stack.keycloak.realm}`, operatorAccount(stack));
    this.api = new ApiClient(`${stack.service.url}/api/v1`, backendAccount(stack));
    this.db = new pg.Pool({ connectionString: stack.databaseUrl, max: 2 }).on("error", () => {});
  }

  randomUser(): number {
    return randomInt(this.users);
  }

  controlPart(action: ControlRequest["action"], part: string, env?: ControlRequest["env"]): Promise<void> {
    const core = { env: { ...env, DATABASE_URL: this.stack.databaseUrl }, flags: ["--sync-only"] };
    return sendControlRequest(this.stack, { action, part, env, ...(this.syncOnly && part === "service" && core) });
  }

  /** Polls the query until it returns a row, and returns that row. */
  async until<Found extends pg.QueryResultRow>(query: string, ...values: unknown[]): Promise<Found> {
    const started = Date.now();
    // Poll quickly at first and then back off, so that short operations are timed accurately.
    const pause = () => sleep(Math.min(2 + (Date.now() - started) / 50, 50));
    for (; Date.now() < started + 3_600_000; await pause()) {
      const [found] = (await this.db.query<Found>(query, values)).rows;
      if (found) return found;
    }
    throw new Error(`The query returned no row within an hour: ${query}`);
  }

  /**
   * Waits until the service has processed every Keycloak event so far. It creates a marker user, waits for that user to
   * be mirrored, and then waits for the jobs that write the audit trail.
   */
  async untilIdle(): Promise<void> {
    const username = `marker${randomInt(2 ** 40)}`;
    await this.admin.call("POST", "/users", { username });
    await this.until("SELECT FROM users WHERE username = $1", username);
    await this.until("SELECT WHERE NOT EXISTS (SELECT FROM jobs WHERE task_identifier = 'follow-history')");
  }

  /** Runs VACUUM and CHECKPOINT now, so that PostgreSQL does not run them during a later measurement. */
  async vacuum(): Promise<void> {
    await withClient(this.stack.databaseUrl, async (client) => {
      await client.query("VACUUM ANALYZE");
      await client.query("CHECKPOINT");
    });
  }
}
