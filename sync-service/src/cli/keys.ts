import type { Command } from "commander";
import { type KeyRing, readKeyRing } from "../keycloak/key-ring.ts";
import { connectMirror } from "../mirror/mirror.ts";
import { mirrorSettings, readSettings } from "../runtime/settings.ts";
import { HOUR } from "../runtime/time.ts";
import { rotateKeys } from "../signing/rotate.ts";
import { EXIT } from "./exit-codes.ts";

function print(keys: KeyRing): void {
  for (const { state, kid } of keys) console.log(`${state.padEnd(8)} ${kid}`);
}

export function addKeys(program: Command): void {
  const keys = program.command("keys").description("deal with the realm's RS256 signing keys");
  const connect = () => connectMirror(readSettings(mirrorSettings));

  keys
    .command("list")
    .description("show each key and its state")
    .action(async () => print(await readKeyRing(connect().keycloak)));

  keys
    .command("rotate")
    .description("make the next key active; exits 4 if it was published less than an hour ago")
    .option("--force", "do not wait for verifiers to fetch the next key")
    .action(async (flags: { force?: true }) => {
      const { rotated, keys } = await rotateKeys(connect(), { afterMillis: 0, noticeMillis: flags.force ? 0 : HOUR });
      print(keys);
      if (rotated) return;
      console.error(
        "The next key was published less than an hour ago, and a verifier may lack it. Wait, or add --force.",
      );
      process.exitCode = EXIT.refused;
    });
}
