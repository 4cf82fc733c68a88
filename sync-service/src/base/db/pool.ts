import pg from "pg";
import { describeError } from "../runtime/log.ts";
import { TLS_PARAMETERS, type Transport, transportsOf } from "./tls.ts";

type ConnectCallback = (error: Error | undefined, client: pg.PoolClient | undefined, done: () => void) => void;

const NO_TLS = "The server does not support SSL connections";
const REFUSED_BY_PG_HBA = "28000";

function isTransportRejection(error: unknown): boolean {
  if (error instanceof pg.DatabaseError && error.code === REFUSED_BY_PG_HBA) return true;
  return /SSL|certificate/.test(describeError(error));
}

/**
 * Chooses the error to report when connecting has failed both with and without TLS. It joins the two errors if both are
 * informative.
 */
function combineErrors(first: unknown, second: unknown): unknown {
  const [firstMessage, other] = [first, second].map(describeError);
  if (firstMessage === NO_TLS || firstMessage === other || !isTransportRejection(second)) return second;
  return other === NO_TLS ? first : new Error(`${firstMessage}; ${other}`);
}

/**
 * A pool that reads the URL's TLS parameters as libpq does. If `sslmode` allows connecting both with and without TLS,
 * the pool falls back from one transport to the other, and then stays with the one that worked.
 */
export class Pool extends pg.Pool {
  readonly #transports: [Transport, Transport?];

  constructor(databaseUrl: string, config: pg.PoolConfig) {
    const url = new URL(databaseUrl);
    const transports = transportsOf(url);
    const direct = url.searchParams.get("sslnegotiation") === "direct";
    for (const name of TLS_PARAMETERS) url.searchParams.delete(name);
    super({
      connectionString: url.href,
      ssl: transports[0],
      ...(direct && { sslnegotiation: "direct" }),
      application_name: "cloaksync",
      connectionTimeoutMillis: 5_000,
      ...config,
    });
    this.#transports = transports;
    // An unhandled "error" event would crash the process. Ignoring it is safe: the pool discards a broken connection,
    // and the next query fails if the database is down.
    this.on("error", () => {}).on("connect", (client) => client.on("error", () => {}));
  }

  override connect(): Promise<pg.PoolClient>;
  override connect(callback: ConnectCallback): void;
  override connect(callback?: ConnectCallback): Promise<pg.PoolClient> | undefined {
    const connecting = this.#connect();
    if (!callback) return connecting;
    connecting.then(
      (client) => callback(undefined, client, client.release),
      (error) => callback(error, undefined, () => {}),
    );
    return undefined;
  }

  async #connect(): Promise<pg.PoolClient> {
    const tried = this.options.ssl;
    try {
      return await super.connect();
    } catch (first) {
      const other = this.#transports.find((transport) => transport !== tried);
      if (other === undefined || !isTransportRejection(first)) throw first;
      this.options.ssl = other;
      return super.connect().catch((second) => {
        this.options.ssl = this.#transports[0];
        throw combineErrors(first, second);
      });
    }
  }
}

/** Runs `work` on one connection and then closes the connection, which ends any open transaction and its locks. */
export async function withConnection<T>(pool: pg.Pool, work: (client: pg.ClientBase) => Promise<T>): Promise<T> {
  const client = await pool.connect();
  return work(client).finally(() => client.release(true));
}
