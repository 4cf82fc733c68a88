import type { Command } from "commander";
import { connectDatabase } from "../base/db/client.ts";
import { databaseSettings, readSettings } from "../base/runtime/settings.ts";
import { resetFeed } from "../mirror/events/feed.ts";

export function addFeed(program: Command): void {
  program
    .command("feed")
    .description("manage the event feed")
    .command("reset")
    .description("run after restoring the database, so that no event id is reused and every reader starts again")
    .action(async () => {
      await resetFeed(connectDatabase(readSettings(databaseSettings).DATABASE_URL));
      console.log("Every earlier cursor now gets 410, and new events get ids that were never given.");
    });
}
