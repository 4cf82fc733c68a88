import type { Command } from "commander";
import { rotateKeys } from "../backends/signing-keys/rotate.ts";
import { type KeyRing, readKeyRing } from "../base/keycloak/key-ring.ts";
import { requireLoginJar } from "../base/keycloak/login-jar.ts";
import { mirrorSettings, readSettings } from "../base/runtime/settings.ts";
import { HOUR } from "../base/runtime/time.ts";
import { connectMirror, type Mirror } from "../mirror/mirror.ts";
import { refuse } from "./exit-codes.ts";

function print(keys: KeyRing): void {
  for (const { state, kid } of keys) console.log(`${state.padEnd(8)} ${kid}`);
}

async function connect(): Promise<Mirror> {
  const mirror = connectMirror(readSettings(mirrorSettings));
  await requireLoginJar(mirror.keycloak, "`cloaksync keys`");
  return mirror;
}

export function addKeys(program: Command): void {
  const keys = program
    .command("keys")
    .description("manage the realm's RS256 signing keys; needs both jars in Keycloak");

  keys
    .command("list")
    .description("show each key and its state")
    .action(async () => print(await readKeyRing((await connect()).keycloak)));

  keys
    .command("rotate")
    .description("make the next key active; exits 4 if it is under an hour old, or Cloaksync does not manage the keys")
    .option("--force", "do not wait for verifiers to fetch the next key")
    .action(async (flags: { force?: true }) => {
      const { rotated, keys } = await rotateKeys(await connect(), {
        afterMillis: 0,
        noticeMillis: flags.force ? 0 : HOUR,
      });
      print(keys);
      if (rotated) return;
      refuse(
        keys.some(({ state }) => state === "next")
          ? "The next key was published less than an hour ago, and a verifier may lack it. Wait, or add --force."
          : "These keys are the realm's own. Hand them over with `cloaksync realm apply --accounts --adopt keys`.",
      );
    });
}
