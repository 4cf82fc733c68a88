import { readLoginJar } from "../../base/keycloak/login-jar.ts";
import { readSignInSettings, type SignInSettings } from "../../base/keycloak/sign-in-settings.ts";
import { readStatus } from "../../base/keycloak/snapshot.ts";
import { english } from "../../base/messages.ts";
import type { ServiceSettings } from "../../base/runtime/settings.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { CONFIRM_DELETIONS_COMMAND, whyDeletionsArePaused } from "../../mirror/restore/paused-deletions.ts";
import { whyStale } from "../../mirror/verify/stale-copy.ts";
import { checkNoStandIns } from "../health/start-checks.ts";
import { type Check, ensure, SKIPPED } from "./check.ts";
import { HASHING_REMEDY, hashingWeakness } from "./hashing.ts";
import { describeSetUp } from "./set-up.ts";

export function realmChecks(mirror: Mirror, settings: ServiceSettings): Check[] {
  const { keycloak } = mirror;
  let signIn: Promise<SignInSettings | undefined> | undefined;

  /**
   * Fetches the sign-in settings only once, because the request is slow: Keycloak hashes a password to answer it.
   * Resolves to undefined if Keycloak lacks cloaksync-login.jar, which provides the endpoint.
   */
  function signInSettings(): Promise<SignInSettings | undefined> {
    signIn ??= readLoginJar(keycloak).then(({ installed }) => (installed ? readSignInSettings(keycloak) : undefined));
    return signIn;
  }

  return [
    {
      name: "Realm",
      dependsOn: ["Extension", "Migrations"],
      remedy: "Run `cloaksync realm apply`, with --login if it has stand-ins",
      async run() {
        ensure((await readStatus(keycloak)).listening, "It does not list the event listener cloaksync");
        await checkNoStandIns(mirror);
      },
    },
    {
      name: "Copy",
      dependsOn: ["Migrations"],
      remedy: "Install jars that work on this Keycloak. A running service then verifies the realm by itself",
      async run() {
        const reason = await whyStale(mirror.db);
        ensure(reason === null, `It is stale: ${reason}`);
      },
    },
    {
      name: "Deletions",
      dependsOn: ["Migrations"],
      remedy: `Restore the right backup of Keycloak. If they are gone for good, run \`${CONFIRM_DELETIONS_COMMAND}\``,
      async run() {
        const reason = await whyDeletionsArePaused(mirror.db);
        ensure(reason === null, `They are paused. ${reason && english(reason)}`);
      },
    },
    {
      name: "Set-up",
      dependsOn: ["Realm"],
      advisory: true,
      remedy: "Run `cloaksync realm apply` with this CONFIG_FILE, or give the service the file that was applied",
      run: () => describeSetUp(mirror, settings),
    },
    {
      name: "Staff's second factor",
      dependsOn: ["Extension"],
      advisory: true,
      remedy:
        "This matters only if a person has a staff role, or a role of the client cloaksync. In that case, have the realm's own flow put `amr` in access tokens, or replace the realm's sign-in with `cloaksync realm apply --login`",
      run: async () =>
        ensure(
          (await signInSettings())?.hosted === true,
          "The realm has its own sign-in. Unless a token's `amr` says how it went, staff can read, and change tenants, with a password alone",
        ),
    },
    {
      name: "Password hashing",
      dependsOn: ["Extension"],
      advisory: true,
      remedy: HASHING_REMEDY,
      async run() {
        const found = await signInSettings();
        if (!found) return SKIPPED;
        const weakness = hashingWeakness(found.hashing);
        if (weakness) throw new Error(weakness);
      },
    },
  ];
}
