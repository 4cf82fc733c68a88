// @module-tag alone
// The tag `alone` makes `npm test` run these tests one at a time, while no other test uses the shared stack.
import { expect, it, onTestFinished } from "vitest";
import { withClient } from "../../dev/parts/postgres.ts";
import { untilCaughtUp } from "../harness/api.ts";
import { restartService } from "../harness/config.ts";
import { admin } from "../harness/keycloak.ts";
import { whileLocked } from "../harness/locks.ts";
import { memberOf, newcomer, organizationOf, refusal, registered, staff } from "../harness/people.ts";
import { accountOf, scimError, setActive, withDirectory } from "../harness/scim.ts";
import { startSmtp } from "../harness/smtp.ts";
import { activeCompany } from "../harness/sso.ts";
import { controlPart, sql, stack, takeDown, times, unique } from "../harness/stack.ts";

const reason = "A test of the bulkheads";
const isEnabled = async ({ keycloakId }) => (await admin.get(`/users/${keycloakId}`)).enabled;

it("suspends a user while the mail server stalls, and sends another tenant's mail ahead of the busy tenant's", async () => {
  const operator = await staff("admin");
  const [busy, other, leaver] = [await registered("agency"), await registered("agency"), await newcomer()];
  const smtp = await startSmtp("stall");
  onTestFinished(async () => {
    smtp.close();
    await restartService();
  });
  await restartService({ SMTP_URL: smtp.url });
  const mailsOf = ({ id }, condition) =>
    sql(`SELECT FROM _private_jobs WHERE payload->>'aboutId' = $1 AND ${condition}`, id);

  const invitees = times(40, () => ({ email: `${unique()}@example.test`, role: "MEMBER" }));
  expect((await busy.post(`/tenants/${busy.tenant.id}/invitations/batch`, { invitees })).status).toBe(201);
  await expect.poll(smtp.openConnections).toBeGreaterThanOrEqual(4);
  expect((await operator.post(`/users/${leaver.id}/suspend`, { reason })).status).toBe(200);
  await expect.poll(() => isEnabled(leaver)).toBe(false);
  // No mail job has timed out yet. So the suspension ran while the mail jobs were still stuck, and not on a worker that
  // one of them had freed.
  expect(await mailsOf(busy, "last_error IS NOT NULL")).toEqual([]);

  await other.post(`/tenants/${other.tenant.id}/invitations`, { email: `${unique()}@example.test`, role: "MEMBER" });
  await expect
    .poll(async () => {
      smtp.behave("stall");
      return mailsOf(other, "attempts > 0");
    })
    .toHaveLength(1);
  expect(await mailsOf(busy, "attempts = 0")).not.toEqual([]);
});

it("writes each kind of revocation to Keycloak while other changes occupy every general worker", async () => {
  const operator = await staff("admin");
  const [{ scim, domain, hire }, suspended, owner] = [
    await withDirectory(),
    await newcomer(),
    await registered("agency"),
  ];
  const organization = `/organizations/${await organizationOf(owner.tenant.id)}`;
  const staffed = [];
  for (const email of times(11, (index) => `person${index}@${domain}`))
    staffed.push({ path: await hire(email), ...(await accountOf(email)) });
  const [leaver, ...renamed] = staffed;
  const running = "SELECT FROM jobs WHERE task_identifier = 'push-user' AND locked_at IS NOT NULL";

  await whileLocked(
    renamed.map(({ id }) => `push ${id}`),
    async () => {
      for (const { path } of renamed) await scim.patch(path, { op: "replace", path: "name.givenName", value: "New" });
      await expect.poll(async () => (await sql(running)).length).toBeGreaterThanOrEqual(8);

      await operator.post(`/users/${suspended.id}/suspend`, { reason });
      await scim.patch(leaver.path, setActive(false));
      expect((await operator.patch(`/tenants/${owner.tenant.id}`, { status: "SUSPENDED" })).status).toBe(200);
      await expect.poll(() => isEnabled(suspended)).toBe(false);
      await expect.poll(() => isEnabled(leaver)).toBe(false);
      await expect.poll(async () => (await admin.get(organization)).enabled).toBe(false);
      await expect
        .poll(() => sql("SELECT FROM jobs WHERE task_identifier = 'end-session' AND attempts = 0"))
        .toEqual([]);
    },
  );
});

it("verifies known sessions while Keycloak is frozen, and responds 503 to requests that need Keycloak", async () => {
  const [operator, known, subject] = [await staff("admin"), await newcomer(), await newcomer()];
  await takeDown("freeze", "keycloak");

  const unlocks = times(24, () => operator.post(`/users/${subject.id}/unlock`, { reason }));
  expect(await Promise.race(unlocks)).toMatchObject(refusal(503, "KEYCLOAK_UNAVAILABLE"));
  expect((await known.get("/auth/verify")).status).toBe(200);

  // Granting a role does not call Keycloak, but it needs the advisory lock on that user. One of the `unlocks` requests
  // holds that lock while it waits for the frozen Keycloak.
  const grants = times(24, () => operator.put(`/users/${subject.id}/roles/coach`, { reason }));
  const waiting = async () => (await sql("SELECT FROM pg_locks WHERE locktype = 'advisory' AND NOT granted")).length;
  await expect.poll(waiting).toBeGreaterThanOrEqual(6);
  expect((await known.get("/auth/verify")).status).toBe(200);
  expect(await waiting()).toBeLessThan(14);

  await controlPart("thaw", "keycloak");
  await Promise.all([...unlocks, ...grants]);
  expect((await operator.post(`/users/${subject.id}/unlock`, { reason })).status).toBeLessThan(300);
});

it("applies a group PATCH of 5,000 operations in order, and adds its members by one statement", async () => {
  const { scim, directory } = await withDirectory();
  const group = (await scim.post("/Groups", { displayName: "Everybody" })).body.id;
  const users = await sql(
    `INSERT INTO directory_users (id, directory_id, user_name, active, attributes)
     SELECT gen_random_uuid(), $1, 'user' || n, true, '{}' FROM generate_series(1, 4000) AS n RETURNING id`,
    directory.id,
  );
  onTestFinished(() => sql("DELETE FROM directory_users WHERE directory_id = $1", directory.id));
  const adds = users.map(({ id }) => ({ op: "add", path: "members", value: [{ value: id }] }));
  const removals = users.slice(0, 1000).map(({ id }) => ({ op: "remove", path: `members[value eq "${id}"]` }));

  expect((await scim.patch(`/Groups/${group}`, ...adds, ...removals)).status).toBe(204);
  const stored = await sql("SELECT member_id AS id, cmin::text FROM directory_members WHERE group_id = $1", group);
  const idsOf = (rows) => rows.map(({ id }) => id).sort();
  expect(idsOf(stored)).toEqual(idsOf(users.slice(1000)));
  expect(new Set(stored.map(({ cmin }) => cmin)).size).toBe(1);
});

it("serves /auth/verify while one directory's request log writes are blocked by a lock on that directory", async () => {
  const [{ scim, directory }, bystander] = [await withDirectory(), await newcomer()];
  const reads = await withClient(stack.databaseUrl, async (client) => {
    await client.query("BEGIN");
    await client.query("SELECT FROM directories WHERE id = $1 FOR UPDATE", [directory.id]);
    const reads = times(40, () => scim.get("/ServiceProviderConfig"));
    await expect.poll(() => sql("SELECT FROM pg_locks WHERE NOT granted")).not.toEqual([]);
    for (const _ of times(20, String)) expect((await bystander.get("/auth/verify")).status).toBe(200);
    expect((await sql("SELECT FROM pg_locks WHERE NOT granted")).length).toBeLessThanOrEqual(2);
    return reads;
  });
  await Promise.all(reads);
});

it("frees the worker between the batches of a directory's large initial sync", async () => {
  const { directory, untilReconciled } = await withDirectory();
  const rows = await sql(
    `INSERT INTO directory_users (id, directory_id, user_name, active, attributes)
     SELECT gen_random_uuid(), $1, 'user' || n, true, '{}' FROM generate_series(1, 501) AS n RETURNING id`,
    directory.id,
  );
  const last = rows
    .map(({ id }) => id)
    .sort()
    .at(-1);
  await withClient(stack.databaseUrl, async (client) => {
    const [{ id }] = await sql(
      `WITH waiting AS (UPDATE directory_users SET unsettled = true WHERE directory_id = $1::uuid)
       SELECT id FROM add_job('settle-directory', json_build_object('directoryId', $1::uuid))`,
      directory.id,
    );
    await client.query("BEGIN");
    await client.query("SELECT FROM directory_users WHERE id = $1 FOR UPDATE", [last]);
    await expect.poll(() => sql("SELECT FROM jobs WHERE id = $1", id)).toEqual([]);
  });
  await untilReconciled();
});

it("ends a page of very large users early, and refuses a body of a million values", async () => {
  const { scim, directory } = await withDirectory();
  await sql(
    `INSERT INTO directory_users (id, directory_id, user_name, active, attributes)
     SELECT gen_random_uuid(), $1, 'user' || n, true, jsonb_build_object('title', repeat('x', 190000)) FROM generate_series(1, 60) AS n`,
    directory.id,
  );
  onTestFinished(() => sql("DELETE FROM directory_users WHERE directory_id = $1", directory.id));
  const ids = new Set();
  while (ids.size < 60) {
    const { body } = await scim.get(`/Users?count=1000&startIndex=${ids.size + 1}`);
    expect(body).toMatchObject({
      totalResults: 60,
      itemsPerPage: expect.toSatisfy((count) => count > 0 && count < 60),
    });
    for (const { id } of body.Resources) ids.add(id);
  }
  const group = { displayName: "Zeros", members: Array(1_100_000).fill({}) };
  expect(await scim.post("/Groups", group)).toMatchObject(scimError(413));
});

it("keeps the revocation workers free during a slow recovery from a Keycloak restore", async () => {
  const [operator, leaver] = [await staff("admin"), await newcomer()];
  await whileLocked("reapply-changes", async () => {
    await sql("SELECT add_job('reapply-changes') FROM generate_series(1, 4)");
    await operator.post(`/users/${leaver.id}/suspend`, { reason });
    await expect.poll(() => isEnabled(leaver)).toBe(false);
  });
});

it("lets an owner remove a member while their other changes wait for Keycloak", async () => {
  const { owner, base } = await activeCompany();
  const member = await memberOf(owner);
  await untilCaughtUp();
  await takeDown("freeze", "keycloak");
  const waiting = times(4, () => owner.patch(`${base}/sso-policy`, { required: false }));
  const stored = "SELECT FROM audit_records WHERE tenant_id = $1 AND action = 'sso.policy_changed'";
  await expect.poll(() => sql(stored, owner.tenant.id)).toHaveLength(4);
  expect((await owner.delete(`${base}/members/${member.id}`)).status).toBe(204);
  await controlPart("thaw", "keycloak");
  await Promise.all(waiting);
});
