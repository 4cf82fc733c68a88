import type { Command } from "commander";
import { migrate } from "../base/db/migrate.ts";
import { migrateJobs } from "../base/jobs/worker.ts";
import { databaseSettings, readSettings } from "../base/runtime/settings.ts";

export function addMigrate(program: Command): void {
  program
    .command("migrate")
    .description("bring the database's schema up to date")
    .action(async () => {
      const { DATABASE_URL } = readSettings(databaseSettings);
      const applied = await migrate(DATABASE_URL);
      await migrateJobs(DATABASE_URL);
      console.log(applied.length === 0 ? "The database is up to date." : `Applied ${applied.join(", ")}.`);
    });
}
