import { readdirSync } from "node:fs";
import { Webhook } from "standardwebhooks";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { RELEASED } from "../../dev/checks/released-data.ts";
import { expectMirrored } from "../harness/api.ts";
import { mailsTo } from "../harness/mail.ts";
import { untilReady } from "../harness/stack.ts";
import { expectJobsToStartAtOnce, INVITATION, leaveEvents, leaveWork, untilIdle } from "./upgrade/backlog.ts";
import { moveIn, register } from "./upgrade/customers.ts";
import { newInstall } from "./upgrade/install.ts";
import { accepted, createPerson, idOf, inBrowser, throughProvider } from "./upgrade/people.ts";
import { expectRowsKept, readChangelog, readRealm, readRows } from "./upgrade/stored.ts";

// Installs each earlier release and takes it through the documented upgrade steps. The tests share that installation
// and run in order, so each test depends on the ones before it.
describe.each(readdirSync(RELEASED))("upgrading from release %s", async (release) => {
  // Version 1 (d20552e) kept its tables in the schema `public`, and always rotated the realm's signing keys. Version 2
  // has its own schemas, and rotates the keys only after `--adopt keys`.
  const { schema, jobsSchema, applyFlags } =
    release === "d20552e"
      ? { schema: "public", jobsSchema: "graphile_worker", applyFlags: [] }
      : { schema: "cloaksync", jobsSchema: "cloaksync_jobs", applyFlags: ["--adopt", "keys"] };
  const install = await newInstall();
  const { admin, cloaksync, lines } = install;
  let customers: Awaited<ReturnType<typeof moveIn>>;
  let work: Awaited<ReturnType<typeof leaveWork>>;
  let released: Awaited<ReturnType<typeof takeStock>>;

  /** Returns the state of each of the realm's signing keys (such as "active" or "next"), by key id. */
  async function listKeys() {
    const listed = (await cloaksync(["keys", "list"])).matchAll(/^(\w+) +([\w-]{20,})/gm);
    return Object.fromEntries([...listed].map(([, state, kid]) => [kid, state]));
  }

  async function readFeed(cursor) {
    return accepted(customers.backend.get(`/events?${new URLSearchParams({ cursor, limit: "1000" })}`));
  }

  /** Records the installation's state before the upgrade, for the later tests to compare against. */
  async function takeStock(keys) {
    return {
      keys,
      rows: await readRows(install, schema),
      changelog: await readChangelog(install),
      realm: await readRealm(install),
      feed: await readFeed(customers.firstCursor),
    };
  }

  /** Tries one request for each level of staff permission, and returns the levels that the session is allowed. */
  async function rightsOf(session) {
    const answers = {
      read: await session.get("/users?limit=1"),
      repair: await session.post(`/users/${customers.coach.id}/unlock`, { reason: "Asked by phone" }),
      administer: await session.get("/webhooks"),
    };
    return Object.entries(answers).flatMap(([right, { status }]) => {
      expect([200, 204, 403], right).toContain(status);
      return status === 403 ? [] : right;
    });
  }

  async function expectStaffRights({ admin, support, manager }) {
    expect(await Promise.all([admin, support, manager, customers.owner].map(rightsOf))).toEqual([
      ["read", "repair", "administer"],
      ["read", "repair"],
      ["read"],
      [],
    ]);
  }

  /** Expects that the session can refresh its token, and still has the same user id and session id afterwards. */
  async function expectToGoOn(session) {
    const before = await idOf(session);
    await session.refresh();
    expect(await accepted(session.get("/auth/verify"))).toMatchObject({
      user: { id: before },
      session: { id: session.sessionId },
    });
  }

  async function expectEverydayUse() {
    const { owner, client, coach, staff, apiKey, backend } = customers;
    for (const session of [owner, client, coach, ...Object.values(staff)]) await expectToGoOn(session);
    // The session's row stores a hash of the device id, keyed with the service's secret key. If the upgrade changed the
    // key or the hashing, this heartbeat would update the row and the later comparison of rows would fail.
    await accepted(client.post("/auth/sessions/current/heartbeat", { deviceId: "the same phone" }));
    await expectStaffRights(staff);
    expect((await accepted(apiKey.get("/users"))).data.map(({ id }) => id)).toEqual(
      expect.arrayContaining([owner.id, client.id]),
    );

    const newcomer = await register(await inBrowser(install, await createPerson(install), "coach-web"), "coach");
    await admin.users.update({ id: newcomer.keycloakId }, { lastName: "Renamed" });
    await expectMirrored(newcomer.keycloakId, { lastName: "Renamed" }, backend);
    await untilIdle(install);
    expect(await admin.users.listRealmRoleMappings({ id: newcomer.keycloakId })).toContainEqual(
      expect.objectContaining({ name: "coach" }),
    );
  }

  beforeAll(async () => {
    await install.deployRelease(release, applyFlags);
    // The first `keys rotate` only publishes the next key, and exits with 4 because it has not rotated yet. Most real
    // installations are in this state, with the realm's original key still active.
    await cloaksync(["keys", "rotate"], { exits: 4 });
    customers = await moveIn(install);
  }, 900_000);

  afterAll(() => install.remove());

  describe("before the upgrade", () => {
    it("serves existing and new users, staff and backends", expectEverydayUse);

    it("queues jobs, pending changes, an email, webhook deliveries and events during an outage", async () => {
      const keys = await listKeys();
      expect(Object.values(keys).sort()).toEqual(["active", "next"]);
      work = await leaveWork(install, customers);
      await work.expectWaiting();
      released = await takeStock(keys);
      const filled = Object.keys(released.rows).filter((table) => released.rows[table].length > 0);
      expect(filled).toEqual(
        expect.arrayContaining(["users", "profiles", "sessions", "memberships", "tenant_providers", "audit_records"]),
      );
    });
  });

  describe("step 1, the new service with the old jars", () => {
    it("migrates while the old service is running, and keeps all rows and queued work", async () => {
      install.installNewPackage();
      await cloaksync(["migrate"]);
      await expectRowsKept(install, released.rows);
      await work.expectWaiting();
      expect(await idOf(customers.owner)).toBe(customers.owner.id);
    });

    it("finishes the work that the old service queued, and applies the old jar's events", async () => {
      await install.stopService();
      await work.expectWaiting();
      for (const line of Object.values(lines)) line.restore();
      await install.startService();
      // After repeated failures, a webhook delivery waits minutes for its next attempt, so make them all due now.
      await install.sql("UPDATE webhook_deliveries SET next_attempt_at = now() WHERE next_attempt_at > now()");
      await work.expectDone();
      await work.events.expectApplied();
      await untilIdle(install);
    });

    it("starts a new job at once, and not at the next poll", () => expectJobsToStartAtOnce(install.sql, jobsSchema));

    it("serves existing and new users, staff and backends", expectEverydayUse);
  });

  describe("step 2, the new jars with the realm not yet updated", () => {
    it("publishes the events that the old jar left in the outbox", { timeout: 600_000 }, async () => {
      const events = await leaveEvents(install, customers);
      await install.replaceJars();
      await events.expectWaiting();
      lines.broker.restore();
      await untilReady(install.url);
      await events.expectApplied();
    });

    it("keeps the outbox's Liquibase changelog, and runs none of its change sets again", async () => {
      expect(released.changelog).toContainEqual(expect.objectContaining({ id: "outbox", md5sum: expect.any(String) }));
      const releasedIds = released.changelog.map(({ id }) => id);
      const now = (await readChangelog(install)).filter(({ id }) => releasedIds.includes(id));
      expect(new Set(now)).toEqual(new Set(released.changelog));
    });

    it("serves existing and new users, staff and backends", expectEverydayUse);
  });

  describe("step 3, running realm apply again", () => {
    it("accepts --accounts and --login again, and keeps the clients, roles, providers and keys", async () => {
      await install.applyRealm();
      const realm = await readRealm(install);
      for (const [part, before] of Object.entries(released.realm))
        expect(realm[part], part).toEqual(expect.arrayContaining(before));
      expect(await listKeys()).toEqual(released.keys);
    });

    it("serves existing and new users, staff and backends", expectEverydayUse);

    it("passes cloaksync doctor and cloaksync verify, and has no dead-lettered messages", async () => {
      const findings = (await cloaksync(["doctor"])).match(/^(warning|failed|skipped).*/gm) ?? [];
      // Ignore the warnings about password hashing and the missing SECRET_KEY. They come from how this installation was
      // configured, and not from the upgrade.
      expect(findings.filter((finding) => !/^warning.*(hashing|SECRET_KEY)/.test(finding))).toEqual([]);
      expect(JSON.parse(await cloaksync(["verify", "--json"]))).toMatchObject({ outcome: "CLEAN", drift: 0 });
      expect(await accepted(customers.staff.admin.get("/operations"))).toMatchObject({ parked: [] });
    });
  });

  describe("after the upgrade", () => {
    it("still has every row from before the upgrade, in the same schema", async () => {
      await expectRowsKept(install, released.rows);
      const homes = await install.sql("SELECT schemaname FROM pg_tables WHERE tablename = 'users'");
      expect(homes).toEqual([{ schemaname: schema }]);
      await work.expectDone();
    });

    it("accepts sessions that were idle during the upgrade, and rejects a session that was revoked", async () => {
      const { browser, employee } = customers.away;
      for (const session of Object.values(customers.away)) await expectToGoOn(session);
      expect(await browser.resumes()).toBe(true);
      expect((await employee.get("/me/export")).status).toBe(403);
      expect((await work.lostLaptop.get("/auth/me")).status).toBe(401);
    });

    it("gives staff their permissions at a new sign-in, and still restricts who may use an app", async () => {
      const again = {};
      for (const [role, person] of Object.entries(customers.staff)) again[role] = await inBrowser(install, person);
      await expectStaffRights(again);
      const stranger = await inBrowser(install, customers.owner, "coach-web");
      expect(await stranger.get("/auth/verify")).toMatchObject({ status: 403, body: { code: "APP_MISMATCH" } });
    });

    it("decrypts an identity provider's client secret, and signs its user in to the same account", async () => {
      const { provider, away } = customers;
      expect(await provider.test()).toMatchObject({ status: "passed" });
      expect(await idOf(await throughProvider(install, provider, "erin"))).toBe(await idOf(away.employee));
    });

    it("has sent the queued invitation exactly once, and lets the invitee accept it", async () => {
      const mails = await mailsTo(work.invited.email, INVITATION);
      expect(mails).toHaveLength(1);
      const [, token] = /invitation#(\S+)/.exec(mails[0].text);
      const invitee = await inBrowser(install, work.invited);
      expect(await accepted(invitee.post("/invitations/accept", { token }))).toMatchObject({
        activeTenant: { id: customers.owner.tenant.id, role: "ADMIN" },
      });
    });

    it("continues the event feed from an old cursor, with no gaps or duplicates", async () => {
      const later = (await readFeed(released.feed.nextCursor)).data;
      const all = (await readFeed(customers.firstCursor)).data;
      expect([released.feed.data.length, later.length]).not.toContain(0);
      expect(all.slice(0, released.feed.data.length + later.length)).toMatchObject([...released.feed.data, ...later]);
    });

    it("has delivered every event to the webhook, signed with the secret from before the upgrade", async () => {
      const { data } = await readFeed(customers.firstCursor);
      const wanted = data.filter(({ type }) => type.startsWith("auth.user."));
      expect(wanted.map(({ type }) => type)).toContain("auth.user.suspended.v1");
      const verifier = new Webhook(customers.webhook.secret);
      const missing = () => {
        const ids = install.receiver.deliveries.map(({ event }) => event.id);
        return wanted.filter(({ id }) => !ids.includes(id));
      };
      await expect.poll(missing).toEqual([]);
      // Compute each signature and compare it, because `verifier.verify` rejects deliveries older than five minutes.
      for (const { headers, body } of install.receiver.deliveries) {
        const sentAt = new Date(headers["webhook-timestamp"] * 1000);
        expect(headers["webhook-signature"]).toBe(verifier.sign(headers["webhook-id"], sentAt, body));
      }
    });

    it("completes the signing key rotation that the old service began, once it is due", async () => {
      const kidOf = (state) => Object.keys(released.keys).find((kid) => released.keys[kid] === state);
      await install.sql("UPDATE active_key SET since = since - interval '91 days'");
      await install.keycloakSql(
        "UPDATE component_config SET value = $1 WHERE name = 'cloaksync.since'",
        `${Date.now() - 91 * 86_400_000}`,
      );
      await admin.cache.clearRealmCache();
      await install.sql("SELECT add_job('rotate-keys')");
      await untilIdle(install);

      const keys = await listKeys();
      expect(keys).toMatchObject({ [kidOf("active")]: "retiring", [kidOf("next")]: "active" });
      expect(Object.values(keys).sort()).toEqual(["active", "next", "retiring"]);
      await expectToGoOn(customers.client);
    });
  });
});
