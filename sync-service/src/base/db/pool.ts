import pg from "pg";
import { describeError } from "../runtime/log.ts";
import { TLS_PARAMETERS, type Transport, transportsOf } from "./tls.ts";

type Connected = (error: Error | undefined, client: pg.PoolClient | undefined, done: () => void) => void;

const NO_TLS = "The server does not support SSL connections";
const REFUSED_BY_PG_HBA = "28000";

function refusesTransport(error: unknown): boolean {
  if (error instanceof pg.DatabaseError && error.code === REFUSED_BY_PG_HBA) return true;
  return /SSL|certificate/.test(describeError(error));
}

function bothRefusals(first: unknown, second: unknown): unknown {
  const [one, other] = [first, second].map(describeError);
  if (one === NO_TLS || one === other || !refusesTransport(second)) return second;
  return other === NO_TLS ? first : new Error(`${one}; ${other}`);
}

/** A pool that reads the URL's TLS parameters as libpq does. Where those allow two transports, it keeps to the one that works. */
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
    // A connection that breaks leaves the pool, and the next query says whether the database is down.
    this.on("error", () => {}).on("connect", (client) => client.on("error", () => {}));
  }

  override connect(): Promise<pg.PoolClient>;
  override connect(callback: Connected): void;
  override connect(callback?: Connected): Promise<pg.PoolClient> | undefined {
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
      if (other === undefined || !refusesTransport(first)) throw first;
      this.options.ssl = other;
      return super.connect().catch((second) => {
        this.options.ssl = this.#transports[0];
        throw bothRefusals(first, second);
      });
    }
  }
}

/** Lends a connection, and closes it afterwards, which ends its transaction and its locks. */
export async function withConnection<T>(pool: pg.Pool, work: (client: pg.ClientBase) => Promise<T>): Promise<T> {
  const client = await pool.connect();
  return work(client).finally(() => client.release(true));
}
