import type { Command } from "commander";
import { connectDatabase, type Database } from "../base/db/client.ts";
import { createLog, describeError } from "../base/runtime/log.ts";
import { areaSettings, databaseSettings, mirrorSettings, readSettings } from "../base/runtime/settings.ts";
import { listParked } from "../mirror/consume/parked.ts";
import { isSyncOnly } from "../setup/health/mode.ts";
import { loadService } from "./assemble.ts";
import { EXIT } from "./exit-codes.ts";
import { count, printable, printJson } from "./terminal.ts";

const connect = () => connectDatabase(readSettings(databaseSettings).DATABASE_URL);

export function addParked(program: Command): void {
  const parked = program
    .command("parked")
    .description("manage broker messages that could not be processed (dead letters)");

  parked
    .command("list")
    .description("show each message with the reason it was parked")
    .option("--json", "print them as JSON")
    .action(async (flags: { json?: true }) => {
      const messages = await listParked(connect());
      if (flags.json) return printJson(messages);
      for (const { id, parkedAt, routingKey, size, reason } of messages) {
        console.log(
          `${id}  ${parkedAt.toISOString()}  ${printable(routingKey)}  ${size} bytes\n  ${printable(reason)}`,
        );
      }
      console.log(`${count(messages.length, "parked message")}.`);
    });

  addSelectionArguments(parked.command("retry"))
    .description("process messages again; exits 1 if any still fails")
    .action(async (ids: string[], _, command: Command) => {
      // Assembles the service as `serve` does, because any of its modules may subscribe to the parked (dead-lettered)
      // message's event. The settings that only `serve` needs are left at their defaults.
      const settings = areaSettings.parse(readSettings(mirrorSettings));
      const syncOnly = (await isSyncOnly(connect())) ?? false;
      const { db, applier } = (await loadService(settings, createLog("error", 2), syncOnly)).offers;
      for (const id of await selectedIds(db, ids, command)) {
        try {
          await applier.retry(id);
          console.log(`${id} is processed.`);
        } catch (error) {
          console.log(`${id} stays parked: ${printable(describeError(error))}`);
          process.exitCode = EXIT.found;
        }
      }
    });

  addSelectionArguments(parked.command("drop"))
    .description("delete messages permanently")
    .action(async (ids: string[], _, command: Command) => {
      const db = connect();
      const dropped = await db.parkedMessage.deleteMany({ where: { id: { in: await selectedIds(db, ids, command) } } });
      console.log(`Dropped ${count(dropped.count, "message")}.`);
    });
}

function addSelectionArguments(command: Command): Command {
  return command.argument("[ids...]", "ids from `parked list`").option("--all", "every parked message");
}

async function selectedIds(db: Database, ids: string[], command: Command): Promise<string[]> {
  const all = command.opts().all === true;
  if (all === ids.length > 0) command.error("Give either ids or --all.");
  const known = (await listParked(db)).map((message) => message.id);
  const unknown = ids.find((id) => !known.includes(id));
  if (unknown) command.error(`No parked message has the id ${printable(unknown)}.`);
  return all ? known : ids;
}
