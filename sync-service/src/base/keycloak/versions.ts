import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { JARS } from "../runtime/package-root.ts";

/**
 * The Keycloak versions that the sync jar (which reports Keycloak's changes to us) is tested on, oldest first. The
 * login jar (which has our sign-in steps) is tested only on the last.
 */
export const TESTED_VERSIONS = ["26.4.7", "26.5.6", "26.7.3"] as const;

const NEWEST = TESTED_VERSIONS.at(-1) ?? TESTED_VERSIONS[0];
const SYNC_SINCE = "26.4";
const LOGIN_SINCE = "26.7";

interface Verdict {
  refusal?: string;
  warning?: string;
}

const isBefore = (version: string, other: string) => version.localeCompare(other, "en", { numeric: true }) < 0;

/** Reads the version from version.txt in a Keycloak installation's folder. Undefined if it cannot be found there. */
export function readKeycloakVersion(home: string): string | undefined {
  const file = join(home, "version.txt");
  return existsSync(file) ? /Version (\d+\.\d+\.\d+)/.exec(readFileSync(file, "utf8"))?.[1] : undefined;
}

const minorOf = (version: string) => version.split(".").slice(0, 2).join(".");

const RISK = [
  `If ${JARS.login} cannot work there, a realm with --login refuses sign-ins.`,
  `If ${JARS.sync} cannot, so does a realm with --accounts or --login, and any other realm's copy goes stale.`,
  "Keycloak's migration of its database cannot be undone: back it up, and try the upgrade on a copy first.",
].join(" ");

/**
 * Decides whether our jars may be installed into this Keycloak version. An unknown version, or a minor version newer
 * than any that was tested, normally gets a warning. With `strict` it is refused.
 */
export function checkKeycloakVersion(
  version: string | undefined,
  { withLogin, strict }: { withLogin: boolean; strict: boolean },
): Verdict {
  const testedOn = `${JARS.sync} was run on Keycloak ${TESTED_VERSIONS.join(", ")}, and ${JARS.login} on ${NEWEST}.`;
  const advice = 'Each jar checks Keycloak at the start: look for "cannot work" in its log.';
  const risky = (finding: string): Verdict => {
    const text = `${finding} ${testedOn}\n${RISK}`;
    return strict ? { refusal: text } : { warning: `${text}\n${advice}` };
  };
  if (!version) return risky("No version.txt beside the providers folder gives Keycloak's version.");
  if (isBefore(version, SYNC_SINCE)) {
    return { refusal: `This is Keycloak ${version}, and ${JARS.sync} needs Keycloak ${SYNC_SINCE}. ${testedOn}` };
  }
  if (withLogin && isBefore(version, LOGIN_SINCE)) {
    const remedy = "Add --sync-only for the sync jar alone.";
    return { refusal: `This is Keycloak ${version}, and ${JARS.login} needs Keycloak ${LOGIN_SINCE}. ${remedy}` };
  }
  if (isBefore(minorOf(NEWEST), minorOf(version))) return risky(`Keycloak ${version} is newer than any that was run.`);
  if (TESTED_VERSIONS.some((tested) => tested === version)) return {};
  return { warning: `Keycloak ${version} has not been tested, only ${TESTED_VERSIONS.join(", ")}. ${advice}` };
}
