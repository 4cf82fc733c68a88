import { Argument, type Command } from "commander";
import { connectDatabase } from "../base/db/client.ts";
import { requireMigrated } from "../base/db/migrate.ts";
import { mirrorSettings, readSettings } from "../base/runtime/settings.ts";
import { vaultOf } from "../base/runtime/vault.ts";
import { describeMissing, missingKeys, resealSecrets } from "../setup/secrets/keys-in-use.ts";
import { namesOf, UNREADABLE_SECRETS_REMEDY } from "../setup/secrets/stored.ts";
import { EXIT, refuse } from "./exit-codes.ts";
import { count } from "./terminal.ts";

async function reseal(flags: { forgetLostKeys?: true }): Promise<void> {
  const settings = readSettings(mirrorSettings);
  const context = { settings, db: connectDatabase(settings.DATABASE_URL) };
  await requireMigrated(context.db);
  const missing = await missingKeys(context);
  if (missing.length > 0 && !flags.forgetLostKeys)
    return refuse(
      `${describeMissing(missing, settings)}. List it in OLD_SECRET_KEYS, or add --forget-lost-keys to give up the secrets that it encrypted.`,
    );
  const { resealed, unreadable } = await resealSecrets(context);
  console.log(`Sealed ${count(resealed, "secret")} anew. The service starts without OLD_SECRET_KEYS.`);
  if (unreadable.length === 0) return;
  console.log(["No key opens the secrets of:", ...namesOf(unreadable)].join("\n  "));
  console.log(`${UNREADABLE_SECRETS_REMEDY}.`);
  process.exitCode = EXIT.found;
}

export function addSecrets(program: Command): void {
  const secrets = program.command("secrets").description("manage the data that is encrypted or hashed with SECRET_KEY");

  secrets
    .command("reseal")
    .description(
      "re-encrypt every stored secret with SECRET_KEY; exits 4 if a key is missing, and 1 if any is unreadable",
    )
    .option("--forget-lost-keys", "continue although an old key is missing, and give up the secrets that it encrypted")
    .action(reseal);

  secrets
    .command("hash")
    .description("print a value's keyed hash under SECRET_KEY and under each of OLD_SECRET_KEYS")
    .addArgument(new Argument("<kind>", "what the value is").choices(["ip", "user-agent", "device"]))
    .argument("<value>")
    .action((kind: string, value: string) => {
      for (const key of vaultOf(readSettings(mirrorSettings)).keys) console.log(key.hash(kind, value));
    });
}
