import { expect, it } from "vitest";
import { createSyncedRealm } from "../harness/keycloak.ts";
import { failingProxy } from "../harness/proxy.ts";
import { mirrorOf } from "../harness/service.ts";
import { keycloakSql, refuseWrites, stack } from "../harness/stack.ts";

/**
 * Creates a realm with `size` users that sends no events, and an empty mirror database that only `verify` writes to.
 */
async function quietRealm(size) {
  const realm = await createSyncedRealm({ eventsListeners: [] });
  await realm.insertUsers("u", size);
  const mirror = await mirrorOf(realm);
  const verify = async (flags = [], settings = {}) => {
    const { code, stdout } = await mirror.cloaksync(["verify", "--json", ...flags], settings);
    return { code, ...JSON.parse(stdout) };
  };
  const removeSilently = async (pattern) =>
    keycloakSql("DELETE FROM user_entity WHERE realm_id = $1 AND username ~ $2", (await realm.get("")).id, pattern);
  const countDeleted = async () => (await mirror.sql("SELECT FROM users WHERE deleted_at IS NOT NULL")).length;
  return { realm, mirror, verify, removeSilently, countDeleted };
}

it("finds rows edited by hand, repairs them only with --repair, and then finds no drift", async () => {
  const { realm, mirror, verify } = await quietRealm(3);
  const [role, group] = [await realm.createRole(), await realm.createGroup()];
  const { id } = await realm.createUser({ groups: [group.path] });
  await realm.link(id, await realm.createProvider(), "subject");
  expect(await verify(["--repair"])).toMatchObject({ code: 0, outcome: "REPAIRED", checked: 5 });

  await mirror.sql(`
    UPDATE users SET email = 'wrong@example.test' WHERE username = 'u0';
    UPDATE users SET deleted_at = now() WHERE username = 'u1';
    DELETE FROM users WHERE username = 'u2';
    DELETE FROM user_groups;
    UPDATE identities SET subject = 'wrong';
    UPDATE roles SET name = 'wrong' WHERE id = '${role.id}'`);
  const found = await verify();
  expect(found).toMatchObject({ code: 1, outcome: "DRIFT", drift: 5 });
  expect(found.differences).toEqual(
    expect.arrayContaining(
      [
        { kind: "role", problem: "different", id: role.id },
        { name: "u0", problem: "different", fields: ["email"] },
        { name: "u1", problem: "different", fields: ["deleted"] },
        { name: "u2", problem: "missing" },
        { id, problem: "different", fields: ["groupIds", "identities"] },
      ].map((difference) => expect.objectContaining(difference)),
    ),
  );
  const { stdout, stderr } = await mirror.cloaksync(["verify"]);
  expect(stdout).toMatch(/user u0 \(.+\) differs: email\n/);
  expect(stderr).toMatch(/Checked 5 of about/);

  expect(await verify(["--repair"])).toMatchObject({ code: 0, outcome: "REPAIRED", drift: 5 });
  const rows = () => mirror.sql("SELECT id, xmin::text FROM users ORDER BY id");
  const before = await rows();
  expect(await verify(["--repair"])).toMatchObject({ code: 0, outcome: "CLEAN", drift: 0 });
  expect(await rows()).toEqual(before);
});

it("revives a deleted user who is back in Keycloak, even if another user's row cannot be written", async () => {
  const { realm, mirror, verify, removeSilently, countDeleted } = await quietRealm(2);
  await verify(["--repair"]);
  const [original] = await mirror.sql("SELECT id, keycloak_id FROM users WHERE username = 'u0'");
  await removeSilently("^u0$");
  await verify(["--repair"]);
  expect(await countDeleted()).toBe(1);

  await realm.post("/partialImport", { users: [{ id: original.keycloak_id, username: "u0" }, { username: "stuck" }] });
  await refuseWrites(mirror.sql, "users", "username = 'stuck'");
  expect(await verify(["--repair"])).toMatchObject({
    code: 1,
    outcome: "DRIFT",
    drift: 2,
    error: expect.stringContaining("could not be repaired"),
  });
  expect(await mirror.sql("SELECT id, status FROM users WHERE username = 'u0'")).toEqual([
    { id: original.id, status: "ACTIVE" },
  ]);
});

it("deletes no user when it fails halfway, and requires a flag for a mass deletion", async () => {
  const { verify, removeSilently, countDeleted } = await quietRealm(1010);
  await verify(["--repair"]);
  await removeSilently("^u[0-4]$");
  const KEYCLOAK_URL = await failingProxy(stack.keycloak.url, (url) => url.includes("after="));
  expect(await verify(["--repair"], { KEYCLOAK_URL })).toMatchObject({ code: 3, outcome: "FAILED", checked: 1000 });
  expect(await countDeleted()).toBe(0);

  await removeSilently("^u1..$");
  expect(await verify(["--repair"])).toMatchObject({
    code: 4,
    error: expect.stringContaining("--allow-mass-deletion"),
  });
  expect(await countDeleted()).toBe(0);
  expect(await verify(["--repair", "--allow-mass-deletion"])).toMatchObject({ code: 0, drift: 105 });
  expect(await countDeleted()).toBe(105);
});

it("repairs the mirror on a schedule, and reports the drift in a metric", async () => {
  const mirror = await mirrorOf(await createSyncedRealm());
  await mirror.serve({ VERIFY_SCHEDULE: "* * * * *" });
  await expect
    .poll(() => mirror.sql("SELECT FROM mirror_state WHERE backfills_done = backfills_requested"))
    .toHaveLength(1);
  // Keycloak does not have this user, so no message names them and only a verification can repair the row.
  await mirror.sql(`INSERT INTO users (id, keycloak_id, email_verified, enabled, service_account, attributes)
    VALUES (gen_random_uuid(), 'by-hand', false, true, false, '{}')`);
  await expect
    .poll(() => mirror.sql("SELECT drift FROM verifications WHERE outcome = 'REPAIRED'"), { timeout: 90_000 })
    .toEqual([{ drift: 1 }]);
  expect(await mirror.sql("SELECT status FROM users WHERE keycloak_id = 'by-hand'")).toEqual([{ status: "DELETED" }]);
  expect(await (await fetch(`${mirror.url}/metrics`)).text()).toContain("\ncloaksync_drift 1\n");
});
