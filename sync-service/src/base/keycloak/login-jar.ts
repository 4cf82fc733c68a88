import { z } from "zod";
import { JARS } from "../runtime/package-root.ts";
import { callExtension } from "./extension.ts";
import type { ServiceAccount } from "./service-account.ts";

/**
 * The status of the login jar, the part of our Keycloak extension that has the sign-in steps. If it failed its start-up
 * check, `installed` is false and `problem` says why.
 */
const loginJar = z.object({ installed: z.boolean(), version: z.string().nullish(), problem: z.string().nullish() });

export type LoginJar = z.output<typeof loginJar> & { inSingleJar?: true };

export async function readLoginJar(keycloak: ServiceAccount): Promise<LoginJar> {
  const status = z.object({ version: z.string().nullish(), login: loginJar.optional() });
  const { version, login } = await callExtension(keycloak, "status", status);
  // Cloaksync version 1 had a single cloaksync-extension.jar. It includes the sign-in steps, but its status has no
  // `login` field.
  return login ?? { installed: true, version, inSingleJar: true };
}

export function loginJarMissing(neededBy: string): Error {
  return new Error(
    `${neededBy} needs both jars, and Keycloak lacks ${JARS.login}. Nothing was changed. Run \`cloaksync jars <Keycloak's folder>\` and \`kc.sh build\`, and restart Keycloak.`,
  );
}

export async function requireLoginJar(keycloak: ServiceAccount, neededBy: string): Promise<void> {
  const { installed, problem } = await readLoginJar(keycloak);
  if (problem) throw new Error(`${neededBy} needs both jars, and ${problem}. Nothing was changed.`);
  if (!installed) throw loginJarMissing(neededBy);
}
