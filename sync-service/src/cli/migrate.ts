import type { Command } from "commander";
import { connectDatabase } from "../db/client.ts";
import { migrate } from "../db/migrate.ts";
import { migrateJobs } from "../jobs/worker.ts";
import { databaseSettings, readSettings } from "../runtime/settings.ts";

export function addMigrate(program: Command): void {
  program
    .command("migrate")
    .description("bring the database's schema up to date")
    .action(async () => {
      const { DATABASE_URL } = readSettings(databaseSettings);
      const applied = await migrate(connectDatabase(DATABASE_URL), DATABASE_URL);
      await migrateJobs(DATABASE_URL);
      console.log(applied.length === 0 ? "The database is up to date." : `Applied ${applied.join(", ")}.`);
    });
}
