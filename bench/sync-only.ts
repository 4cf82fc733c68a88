import { run } from "../dev/build/run.ts";
import { ensureDatabase } from "../dev/parts/postgres.ts";
import { sendControlRequest } from "../dev/stack/control.ts";
import type { StackDescription } from "../dev/stack/description.ts";
import { Rig } from "./rig.ts";

/**
 * Restarts the stack's service with `--sync-only`, which runs only its core. It gets a new database, because in that
 * mode the service refuses a database that the full service has used.
 */
export async function switchToCore(stack: StackDescription, users: number, rounds: number): Promise<Rig> {
  const databaseUrl = await ensureDatabase(stack.databaseUrl, "core");
  const { command, settings } = stack.service;
  await sendControlRequest(stack, { action: "stop", part: "service" });
  await run(process.execPath, [command, "migrate"], { env: { ...settings, DATABASE_URL: databaseUrl } });
  const rig = new Rig({ ...stack, databaseUrl }, users, rounds, { syncOnly: true });
  await rig.controlPart("start", "service");
  await rig.until("SELECT FROM mirror_state WHERE backfills_done = backfills_requested");
  return rig;
}
