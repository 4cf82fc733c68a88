import { realmUrl } from "../../base/keycloak/realm-address.ts";
import { readStatus } from "../../base/keycloak/snapshot.ts";
import { SECOND } from "../../base/runtime/time.ts";
import { sleep } from "../../base/runtime/waiting.ts";
import { hasProbeArrived, newProbeClientId } from "../../mirror/consume/probe.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import type { Check } from "./check.ts";

export const PROBE_SECONDS = 10;

export function probeCheck({ db, keycloak }: Mirror): Check {
  return {
    name: "A probe, from Keycloak to the database",
    dependsOn: ["Realm", "Publishing"],
    remedy:
      "Start `cloaksync serve`. If it runs, give Keycloak this broker and exchange in CLOAKSYNC_AMQP_URL and CLOAKSYNC_AMQP_EXCHANGE",
    /**
     * Starts a sign-in for a client that does not exist, and waits for Keycloak's error event to reach our database.
     * This tests the whole event pipeline without needing any permission or changing any user.
     */
    async run() {
      const [clientId, started] = [newProbeClientId(), new Date()];
      await fetch(`${realmUrl(keycloak.realm)}/protocol/openid-connect/auth?client_id=${clientId}`);
      while (!(await hasProbeArrived(db, clientId))) {
        if (Date.now() - started.getTime() >= PROBE_SECONDS * SECOND) {
          const { depth } = (await readStatus(keycloak)).outbox;
          throw new Error(`It did not arrive within ${PROBE_SECONDS} seconds. Keycloak's outbox holds ${depth}`);
        }
        await sleep(50);
      }
      return `${Date.now() - started.getTime()} ms`;
    },
  };
}
