// @module-tag alone

import { it, onTestFinished } from "vitest";
import { adminOf } from "../harness/keycloak.ts";
import { servePlainRealm } from "../harness/plain-realm.ts";
import { order, stack, startSpare, takeDown } from "../harness/stack.ts";
import { changeUnderFaults, expectExact, faultsOf, ROUNDS } from "../harness/under-faults.ts";

const options = { timeout: ROUNDS * 600_000 };

it(
  "equals Keycloak after random changes while two services and two Keycloak nodes are killed and frozen",
  options,
  async () => {
    await startSpare("second-keycloak");
    const site = await servePlainRealm({}, { asSpare: true });
    await takeDown("stop", "service");
    onTestFinished(() => order("stop", "service"));
    await order("start", "service", site.mirror.settings);
    const parts = [
      "service",
      "second-service",
      "second-keycloak",
      ...(ROUNDS > 1 ? ["broker", "database", "keycloak"] : []),
    ];
    await expectExact(
      site,
      await changeUnderFaults(
        site,
        [site.realm, adminOf(site.realm.realm, stack.spares.keycloakUrl)],
        faultsOf(site, parts),
      ),
    );
  },
);
