import { mkdtempSync, rmSync } from "node:fs";
import { join } from "node:path";
import { packageRoot } from "../../sync-service/src/base/runtime/package-root.ts";
import { postgresPart, postgresUrl, removePostgresData } from "../parts/postgres.ts";
import { freePort } from "../stack/ports.ts";
import { secretsIn } from "../stack/secrets.ts";
import { Supervisor } from "../stack/supervisor.ts";

/** Starts an empty PostgreSQL server, passes its URL to `use`, and then removes the server and its data. */
export async function withTemporaryPostgres<T>(use: (url: string) => Promise<T>): Promise<T> {
  const folder = mkdtempSync(join(packageRoot, ".dev/postgres-check-"));
  const supervisor = new Supervisor(folder);
  try {
    const [port, password] = [await freePort(), secretsIn(folder)("database")];
    await supervisor.start("database", postgresPart(folder, port, password));
    return await use(postgresUrl(port, password, "postgres"));
  } finally {
    await supervisor.stopAll([]);
    removePostgresData(folder);
    rmSync(folder, { recursive: true, force: true });
  }
}
