import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { JARS } from "../runtime/package-root.ts";

/** The versions that the tests run the sync jar on, oldest first. They run the login jar on the last. */
export const TESTED_VERSIONS = ["26.4.7", "26.5.6", "26.7.3"] as const;

const SYNC_SINCE = "26.4";
const LOGIN_SINCE = "26.7";

interface Verdict {
  refusal?: string;
  warning?: string;
}

const isBefore = (version: string, other: string) => version.localeCompare(other, "en", { numeric: true }) < 0;

/** The version of the Keycloak that is unpacked in this folder, if it says. */
export function versionIn(home: string): string | undefined {
  const file = join(home, "version.txt");
  return existsSync(file) ? /Version (\d+\.\d+\.\d+)/.exec(readFileSync(file, "utf8"))?.[1] : undefined;
}

export function judgeVersion(version: string | undefined, { withLogin }: { withLogin: boolean }): Verdict {
  const needs = `${JARS.sync} needs Keycloak ${SYNC_SINCE} or later, and ${JARS.login} ${LOGIN_SINCE} or later.`;
  const advice = 'Each jar checks Keycloak at the start: look for "cannot work" in its log.';
  if (!version)
    return { warning: `No version.txt beside the providers folder gives Keycloak's version. ${needs} ${advice}` };
  if (isBefore(version, SYNC_SINCE)) return { refusal: `This is Keycloak ${version}. ${needs}` };
  if (withLogin && isBefore(version, LOGIN_SINCE)) {
    return { refusal: `This is Keycloak ${version}. ${needs} Add --sync-only for the sync jar alone.` };
  }
  if (TESTED_VERSIONS.some((tested) => tested === version)) return {};
  return { warning: `Keycloak ${version} has not been tested, only ${TESTED_VERSIONS.join(", ")}. ${advice}` };
}
