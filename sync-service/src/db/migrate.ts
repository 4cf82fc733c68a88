import { execFile } from "node:child_process";
import { readdirSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { promisify } from "node:util";
import { packageRoot } from "../runtime/package-root.ts";
import type { Database } from "./client.ts";

export async function runPrisma(args: string[], environment: NodeJS.ProcessEnv = {}): Promise<string> {
  const cli = createRequire(import.meta.url).resolve("prisma/build/index.js");
  const { stdout } = await promisify(execFile)(process.execPath, [cli, ...args], {
    cwd: packageRoot,
    env: { ...process.env, CHECKPOINT_DISABLE: "1", PRISMA_HIDE_UPDATE_MESSAGE: "1", ...environment },
  });
  return stdout;
}

export async function pendingMigrations(db: Database): Promise<string[]> {
  const shipped = readdirSync(join(packageRoot, "prisma/migrations")).filter((name) => /^\d/.test(name));
  const [table] = await db.$queryRaw<
    { exists: boolean }[]
  >`SELECT to_regclass('_prisma_migrations') IS NOT NULL AS exists`;
  if (!table?.exists) return shipped;
  const applied = await db.$queryRaw<{ name: string }[]>`
    SELECT migration_name AS name FROM _prisma_migrations WHERE finished_at IS NOT NULL`;
  return shipped.filter((name) => !applied.some((row) => row.name === name));
}

/** Returns the names of the migrations that it applied. */
export async function migrate(db: Database, databaseUrl: string): Promise<string[]> {
  const pending = await pendingMigrations(db);
  if (pending.length > 0) await runPrisma(["migrate", "deploy"], { DATABASE_URL: databaseUrl });
  return pending;
}
