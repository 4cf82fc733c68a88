// @module-tag alone
// The tag `alone` makes `npm test` run these tests one at a time, while no other test uses the shared stack.

import { expect, it, onTestFinished } from "vitest";
import { adminOf } from "../harness/keycloak.ts";
import { servePlainRealm } from "../harness/plain-realm.ts";
import { BOTH_MODES } from "../harness/service.ts";
import { controlPart, keycloakSql, stack, startSpare, takeDown } from "../harness/stack.ts";
import { changeUnderFaults, expectMirrorMatchesKeycloak, faultsOf, ROUNDS } from "../harness/under-faults.ts";

const options = { timeout: ROUNDS * 600_000 };

/**
 * Puts a user in a group whose parent does not exist. Concurrent admin requests occasionally create such a group in
 * Keycloak, and this function makes sure that every run has one.
 */
async function joinOrphanedGroup(realm) {
  const user = await realm.createUser();
  await keycloakSql(
    `WITH orphan AS (
       INSERT INTO keycloak_group (id, name, parent_group, realm_id) VALUES (gen_random_uuid(), 'orphan', gen_random_uuid(), $1) RETURNING id
     )
     INSERT INTO user_group_membership (group_id, user_id, membership_type) SELECT id, $2, 'UNMANAGED' FROM orphan`,
    (await realm.get("")).id,
    user.id,
  );
  await realm.post("/clear-user-cache");
  await realm.updateUser(user.id, { lastName: "Orphaned" });
}

it.each(BOTH_MODES)(
  "matches Keycloak after random changes while two instances of %s and two Keycloak nodes are killed and frozen",
  options,
  async (_, flags) => {
    await startSpare("second-keycloak");
    const site = await servePlainRealm({}, { asSpare: true, flags });
    await takeDown("stop", "service");
    onTestFinished(() => controlPart("stop", "service"));
    await controlPart("start", "service", site.mirror.settings, flags);
    const parts = [
      "service",
      "second-service",
      "second-keycloak",
      ...(ROUNDS > 1 ? ["broker", "database", "keycloak"] : []),
    ];
    await joinOrphanedGroup(site.realm);
    const admins = [site.realm, adminOf(site.realm.realm, stack.spares.keycloakUrl)];
    const { orphaned } = await expectMirrorMatchesKeycloak(
      site,
      await changeUnderFaults(site, admins, faultsOf(site, parts)),
    );
    expect(orphaned).toBeGreaterThan(0);
  },
);
