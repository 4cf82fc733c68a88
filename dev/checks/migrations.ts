import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { migrate } from "../../sync-service/src/base/db/migrate.ts";
import { ensureDatabase, withClient } from "../parts/postgres.ts";
import { fail } from "../progress.ts";
import { checkMigrator, prismaMigrate } from "./migrator.ts";
import { checkUpgrade, RELEASED, releasedData } from "./released-data.ts";
import { withTemporaryPostgres } from "./temporary-postgres.ts";

/**
 * Checks that the migrations produce exactly the Prisma schema, that `cloaksync migrate` is compatible with Prisma's
 * CLI, and that upgrading each release's recorded database loses no rows.
 */
async function checkMigrations(url: string): Promise<void> {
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
}

await withTemporaryPostgres(checkMigrations).catch(fail);
