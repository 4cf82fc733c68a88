import { connect } from "amqplib";
import { z } from "zod";
import { addressesOf } from "../../base/http/addresses.ts";
import { readLoginJar } from "../../base/keycloak/login-jar.ts";
import { realmUrl } from "../../base/keycloak/realm-address.ts";
import { readStatus } from "../../base/keycloak/snapshot.ts";
import { JARS, packageVersion } from "../../base/runtime/package-root.ts";
import type { ServiceSettings } from "../../base/runtime/settings.ts";
import { SECOND } from "../../base/runtime/time.ts";
import { probeIfBlocked } from "../../mirror/events/broker-alarm.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { shippedRealm } from "../realm/shipped.ts";
import { type Check, ensure } from "./check.ts";
import { serviceRoles } from "./set-up.ts";

/** Checks that the message broker and Keycloak are reachable, and that Keycloak has the right versions of our jars. */
export function connectionChecks({ keycloak }: Mirror, settings: ServiceSettings): Check[] {
  const realm = realmUrl(keycloak.realm);
  const openBroker = async () => (await connect(settings.AMQP_URL, { timeout: 5 * SECOND })).on("error", () => {});

  async function missingRoles(client: string): Promise<string[]> {
    const held = await serviceRoles(keycloak, client);
    const wanted: string[] = shippedRealm().users?.[0]?.clientRoles?.[client] ?? [];
    return wanted.filter((role) => !held.includes(role));
  }

  return [
    {
      name: "Broker",
      remedy: "Start the broker, or correct AMQP_URL",
      run: async () => (await openBroker()).close(),
    },
    {
      name: "Keycloak",
      remedy:
        "Correct KEYCLOAK_URL, with any path prefix, and KEYCLOAK_REALM. KEYCLOAK_PUBLIC_URL must be Keycloak's hostname",
      async run() {
        const response = await fetch(`${realm}/.well-known/openid-configuration`);
        ensure(response.ok, `It answered ${response.status} for the realm`);
        const { issuer } = z.object({ issuer: z.string() }).parse(await response.json());
        const expected = addressesOf(settings).issuer;
        ensure(issuer === expected, `Its issuer is ${issuer}, and not ${expected}`);
      },
    },
    {
      name: "Service account",
      dependsOn: ["Keycloak"],
      remedy: "Run `cloaksync realm apply` with this KEYCLOAK_CLIENT_SECRET",
      async run() {
        const missing = await missingRoles("cloaksync");
        ensure(missing.length === 0, `It lacks ${missing.join(", ")}`);
        const optional = await missingRoles("realm-management");
        return (
          optional.length > 0 &&
          `enough for the sync; accounts need ${optional.join(", ")}, from \`cloaksync realm apply --accounts\``
        );
      },
    },
    {
      name: "Extension",
      dependsOn: ["Service account"],
      remedy:
        "Run `cloaksync jars <Keycloak's folder>`, with --sync-only if you use the sync alone, and `kc.sh build`, and restart Keycloak",
      async run() {
        const [{ version }, login] = await Promise.all([readStatus(keycloak), readLoginJar(keycloak)]);
        ensure(version === packageVersion, `It is version ${version}, and the service ${packageVersion}`);
        ensure(!login.inSingleJar, "It is cloaksync-extension.jar, of an earlier release");
        if (login.problem) throw new Error(login.problem);
        if (!login.installed) return `the sync jar alone; accounts, login, import and keys need ${JARS.login}`;
        return ensure(
          login.version === version,
          `${JARS.login} is version ${login.version}, and ${JARS.sync} ${version}`,
        );
      },
    },
    {
      name: "Publishing",
      dependsOn: ["Broker"],
      remedy:
        "Free the broker's memory or disk: `rabbitmq-diagnostics alarms` says which. Events wait meanwhile, and none is lost",
      async run() {
        const connection = await openBroker();
        const [serviceReason, keycloakReason] = await Promise.all([
          probeIfBlocked(connection),
          // Ignore an unreachable Keycloak here, because the earlier checks already report it.
          readStatus(keycloak).then(
            ({ brokerBlocked }) => brokerBlocked,
            () => null,
          ),
        ]);
        if (serviceReason === null) await connection.close().catch(() => {});
        const blocked = [
          serviceReason !== null && `the service (${serviceReason})`,
          keycloakReason !== null && `Keycloak (${keycloakReason})`,
        ].filter(Boolean);
        ensure(blocked.length === 0, `The broker blocks ${blocked.join(" and ")}`);
      },
    },
  ];
}
