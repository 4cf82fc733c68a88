import { run } from "../dev/build/run.ts";
import { ensureDatabase } from "../dev/parts/postgres.ts";
import { sendOrder } from "../dev/stack/control.ts";
import type { StackDescription } from "../dev/stack/description.ts";
import { Rig } from "./rig.ts";

/** Puts the core in the place of the stack's service, on a new database, since it refuses the one that the whole service has used. */
export async function switchToCore(stack: StackDescription, users: number, rounds: number): Promise<Rig> {
  const databaseUrl = await ensureDatabase(stack.databaseUrl, "core");
  const { command, settings } = stack.service;
  await sendOrder(stack, { action: "stop", part: "service" });
  await run(process.execPath, [command, "migrate"], { env: { ...settings, DATABASE_URL: databaseUrl } });
  const rig = new Rig({ ...stack, databaseUrl }, users, rounds, { syncOnly: true });
  await rig.order("start", "service");
  await rig.until("SELECT FROM mirror_state WHERE backfills_done = backfills_requested");
  return rig;
}
