// @module-tag alone
// The tag `alone` makes `npm test` run these tests one at a time, while no other test uses the shared stack.

import { expect, it, onTestFinished } from "vitest";
import { mirrorSettings } from "../../sync-service/src/base/runtime/settings.ts";
import { connectMirror } from "../../sync-service/src/mirror/mirror.ts";
import { refreshUsers } from "../../sync-service/src/mirror/refresh/refresh-users.ts";
import { admin } from "../harness/keycloak.ts";
import { createDatabase } from "../harness/service.ts";
import { sqlAt, stack } from "../harness/stack.ts";

it.each([
  ["the receiver was", ["to"]],
  ["the receiver and then the giver were", ["to", "from"]],
  ["the giver was", ["from"]],
])(
  "moves a federated identity between two users in one refresh of both, if %s refreshed alone first",
  async (_, refreshedFirst) => {
    // No service writes to this database, so the test alone decides in which order the users are refreshed (re-read
    // from Keycloak into the mirror).
    const DATABASE_URL = await createDatabase();
    const mirror = connectMirror(mirrorSettings.parse({ ...stack.service.settings, DATABASE_URL }));
    onTestFinished(() => mirror.db.$disconnect());
    const [provider, users] = [
      await admin.createProvider(),
      { from: await admin.createUser(), to: await admin.createUser() },
    ];
    const both = [users.from.id, users.to.id];
    await admin.link(users.from.id, provider, "moving");
    await refreshUsers(mirror, both);

    await admin.unlink(users.from.id, provider);
    await admin.link(users.to.id, provider, "moving");
    for (const name of refreshedFirst) await refreshUsers(mirror, [users[name].id]);
    await refreshUsers(mirror, both);

    const sql = sqlAt(DATABASE_URL);
    expect(await sql("SELECT keycloak_id FROM identities JOIN users ON id = user_id")).toEqual([
      { keycloak_id: users.to.id },
    ]);
    expect(await sql("SELECT FROM identity_clashes")).toEqual([]);
    expect(await refreshUsers(mirror, both)).toEqual([]);
  },
);
