import { mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { migrate } from "../../sync-service/src/base/db/migrate.ts";
import { packageRoot } from "../../sync-service/src/base/runtime/package-root.ts";
import { ensureDatabase, postgresPart, postgresUrl, removePostgresData, withClient } from "../parts/postgres.ts";
import { fail } from "../progress.ts";
import { freePort } from "../stack/ports.ts";
import { secretsIn } from "../stack/secrets.ts";
import { Supervisor } from "../stack/supervisor.ts";
import { checkMigrator, prismaMigrate } from "./migrator.ts";
import { checkUpgrade, RELEASED, releasedData } from "./released-data.ts";

/**
 * Checks that the migrations produce exactly the Prisma schema, that `cloaksync migrate` is compatible with Prisma's
 * CLI, and that upgrading each release's recorded database loses no rows.
 */
async function checkMigrations(): Promise<void> {
  const folder = mkdtempSync(join(packageRoot, ".dev/migration-check-"));
  const supervisor = new Supervisor(folder);
  try {
    const [port, password] = [await freePort(), secretsIn(folder)("database")];
    await supervisor.start("database", postgresPart(folder, port, password));
    const url = postgresUrl(port, password, "postgres");
    await migrate(url);
    const toSchema = ["--from-config-datasource", "--to-schema", "prisma"];
    await prismaMigrate(`${url}?schema=cloaksync`, "diff", ...toSchema, "--script", "--exit-code");
    console.log("The migrations match the schema.");
    await checkMigrator(url);
    console.log("cloaksync migrate and Prisma's CLI can each go on from the other.");
    for (const release of readdirSync(RELEASED)) {
      const data = releasedData.parse(JSON.parse(readFileSync(join(RELEASED, release, "database.json"), "utf8")));
      await withClient(await ensureDatabase(url, `release_${release}`), (client) => checkUpgrade(client, data));
      console.log(`They keep every row of release ${release}.`);
    }
  } finally {
    await supervisor.stopAll([]);
    removePostgresData(folder);
    rmSync(folder, { recursive: true, force: true });
  }
}

await checkMigrations().catch(fail);
