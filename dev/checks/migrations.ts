import { mkdtempSync, rmSync } from "node:fs";
import { join } from "node:path";
import { packageRoot } from "../sync-service/src/runtime/package-root.ts";
import { generatePrismaClient } from "./build/product.ts";
import { run } from "./build/run.ts";
import { postgresPart, postgresUrl, removePostgresData } from "./parts/postgres.ts";
import { fail } from "./progress.ts";
import { freePort } from "./stack/ports.ts";
import { secretsIn } from "./stack/secrets.ts";
import { Supervisor } from "./stack/supervisor.ts";

/** Applies the migrations to an empty database, and fails with the SQL that the schema would need on top. */
async function checkMigrations(): Promise<void> {
  await generatePrismaClient();
  const folder = mkdtempSync(join(packageRoot, ".dev/migration-check-"));
  const supervisor = new Supervisor(folder);
  try {
    const [port, password] = [await freePort(), secretsIn(folder)("database")];
    await supervisor.start("database", postgresPart(folder, port, password));
    const env = { DATABASE_URL: postgresUrl(port, password, "postgres"), CHECKPOINT_DISABLE: "1" };
    const prisma = (...args: string[]) => run("node_modules/.bin/prisma", ["migrate", ...args], { env });
    await prisma("deploy");
    await prisma("diff", "--from-config-datasource", "--to-schema", "prisma/schema.prisma", "--script", "--exit-code");
    console.log("The migrations match the schema.");
  } finally {
    await supervisor.stopAll([]);
    removePostgresData(folder);
    rmSync(folder, { recursive: true, force: true });
  }
}

await checkMigrations().catch(fail);
