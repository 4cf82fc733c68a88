import fc from "fast-check";
import { beforeAll, expect, it } from "vitest";
import { toBase32, totpCredential } from "../../dev/client/totp.ts";
import { withClient } from "../../dev/parts/postgres.ts";
import { api, expectMirrored, untilCaughtUp } from "../harness/api.ts";
import { admin } from "../harness/keycloak.ts";
import { mailTo } from "../harness/mail.ts";
import { eventsOf, eventTypesOf, newcomer, refusal, registered, staff, untilPushed } from "../harness/people.ts";
import { signIn } from "../harness/sign-in.ts";
import { controlPart, eventually, refuseWrites, sql, stack, takeDown, unique, untilReady } from "../harness/stack.ts";
import { ALONE } from "../harness/tags.ts";

const reason = "One person";
const cast = {};

beforeAll(async () => {
  cast.support = await staff("support");
});

const preview = async (source, target) =>
  (await cast.support.post("/merges/preview", { sourceId: source.id, targetId: target.id })).body;
const apply = ({ id }, choices = {}) => cast.support.post("/merges", { previewId: id, choices, reason });
const merge = async (source, target) => (await apply(await preview(source, target))).body;
const undo = ({ id }, more = {}) => cast.support.post(`/merges/${id}/undo`, { reason, ...more });
const read = async ({ id }) => (await api.get(`/users/${id}`)).body;
const linksOf = async ({ keycloakId }) =>
  (await admin.get(`/users/${keycloakId}/federated-identity`))
    .map((link) => `${link.identityProvider} ${link.userId}`)
    .sort();

async function account(providers = [], fields = {}) {
  const federatedIdentities = providers.map((identityProvider) => ({
    identityProvider,
    userId: unique(),
    userName: unique(),
  }));
  return expectMirrored((await admin.createUser({ federatedIdentities, ...fields })).id);
}

it("previews without changing anything, requires a choice for a conflict, merges, and sends the event and mails", async () => {
  const [source, target] = [await registered("coach"), await newcomer()];
  for (const [{ keycloakId }, provider] of [
    [source, "google"],
    [source, "apple"],
    [target, "google"],
  ])
    await admin.link(keycloakId, provider, unique());
  await untilPushed(source.id);
  const planned = await preview(source, target);
  const [sourceLinks, targetLinks] = [await linksOf(source), await linksOf(target)];
  expect(planned).toMatchObject({
    moves: {
      identities: [{ provider: "apple" }],
      memberships: [{ role: "OWNER" }],
      roles: [{ name: "coach" }],
      profile: { displayName: "Pat Doe" },
    },
    stays: { credentials: ["password"] },
    conflicts: [{ id: "google" }],
  });
  expect((await source.get("/auth/me")).status).toBe(200);
  await signIn(source);
  await untilCaughtUp();
  expect(await apply(planned)).toMatchObject(refusal(400, "INVALID_INPUT"));

  expect((await apply(planned, { google: "source" })).body).toMatchObject({ state: "MERGED" });
  expect([await linksOf(source), await linksOf(target)]).toEqual([targetLinks, sourceLinks]);
  expect((await target.get("/auth/me")).body).toMatchObject({
    organizations: [{ id: source.tenant.id, role: "OWNER" }],
  });
  expect((await source.get("/auth/me")).status).toBe(401);
  await expect(signIn(source)).rejects.toThrow();
  expect((await api.get(`/users/by-keycloak-id/${source.keycloakId}`)).body).toMatchObject({
    status: "MERGED",
    mergedInto: target.id,
  });
  expect((await eventsOf(source.id)).filter(({ type }) => type === "auth.user.merged.v1")).toMatchObject([
    { data: { targetId: target.id } },
  ]);
  for (const { email } of [source, target])
    expect((await mailTo(email, /change to your account/)).text).toContain("merged");
});

it("refuses a preview that is out of date, and all but one of the concurrent merges that share a user", async () => {
  const [a, b, c] = [await account(), await account(), await account()];
  const stale = await preview(a, b);
  await admin.put(`/users/${b.keycloakId}/reset-password`, { type: "password", value: unique("Password-") });
  expect(await apply(stale)).toMatchObject(refusal(409, "PREVIEW_OUTDATED"));
  const both = await Promise.all(
    [await preview(a, b), await preview(b, a), await preview(a, c)].map((each) => apply(each)),
  );
  expect(both.map(({ status }) => status).sort()).toEqual([200, 409, 409]);
});

it("resolves a chain of merges to its last target, and undoes only the latest merge, and only for 30 days", async () => {
  const [a, b, c] = [await account(["google"]), await account(), await account()];
  const [first, second] = [await merge(a, b), await merge(b, c)];
  expect(await read(a)).toMatchObject({ mergedInto: c.id });
  expect(await undo(first)).toMatchObject(refusal(409, "CANNOT_UNDO"));
  expect((await undo(second)).body.state).toBe("UNDONE");
  expect(await read(a)).toMatchObject({ mergedInto: b.id });
  await sql("UPDATE merges SET started_at = now() - interval '31 days' WHERE id = $1", first.id);
  expect(await undo(first)).toMatchObject(refusal(409, "CANNOT_UNDO"));
});

it("lets the target keep what it has gained on an undo, ends its sessions, and can remove its new credentials", async () => {
  const [source, target] = [await account(["google"]), await newcomer()];
  const merged = await merge(source, target);
  await admin.link(target.keycloakId, "apple", unique());
  await admin.put(`/users/${target.keycloakId}`, { credentials: [totpCredential(toBase32(unique("secret")))] });
  expect((await cast.support.get(`/merges/${merged.id}`)).body.credentialsAddedSince).toMatchObject([{ type: "otp" }]);
  await undo(merged, { removeCredentials: true });
  expect(await read(target)).toMatchObject({ identities: [{ provider: "apple" }] });
  expect(await read(source)).toMatchObject({
    status: "ACTIVE",
    enabled: true,
    mergedInto: null,
    identities: source.identities,
  });
  expect(await admin.get(`/users/${target.keycloakId}/credentials`)).toMatchObject([{ type: "password" }]);
  expect((await target.get("/auth/me")).status).toBe(401);
  expect(await eventTypesOf(source.id)).toContain("auth.user.unmerged.v1");
});

it("restores any two accounts by merge and then undo", async () => {
  const organizations = [await admin.createOrganization(), await admin.createOrganization()];
  const coach = await admin.get("/roles/coach");
  const maybe = (value) => fc.constantFrom(null, value);
  const shape = fc.record({
    providers: fc.subarray(["google", "apple", "telegram"]),
    roles: fc.array(fc.constantFrom(null, "OWNER", "ADMIN", "MEMBER", "CLIENT"), { minLength: 2, maxLength: 2 }),
    firstName: maybe("Ann"),
    bio: maybe("Hello"),
    hasHandle: fc.boolean(),
    isCoach: fc.boolean(),
    status: fc.constantFrom("active", "disabled", "suspended"),
  });
  async function build({ providers, roles, firstName, bio, hasHandle, isCoach, status }) {
    const user = await account(providers, { firstName, enabled: status !== "disabled" });
    if (isCoach) await admin.post(`/users/${user.keycloakId}/role-mappings/realm`, [coach]);
    for (const [index, role] of roles.entries()) {
      if (!role) continue;
      await admin.post(`/organizations/${organizations[index].id}/members`, user.keycloakId);
      const set =
        "UPDATE memberships SET role = $3 FROM tenants WHERE tenant_id = id AND user_id = $1 AND slug = $2 RETURNING 1";
      await expect.poll(() => sql(set, user.id, organizations[index].alias, role)).toHaveLength(1);
    }
    await sql(
      "INSERT INTO profiles (user_id, bio, handle) VALUES ($1, $2, $3)",
      user.id,
      bio,
      hasHandle ? unique() : null,
    );
    if (status === "suspended") await cast.support.post(`/users/${user.id}/suspend`, { reason });
    return user;
  }
  async function stateOf(user) {
    await untilPushed(user.id);
    const {
      user: { version, updatedAt, ...mirrored },
      profile,
    } = (await cast.support.get(`/users/${user.id}/overview`)).body;
    const { enabled, firstName } = await admin.get(`/users/${user.keycloakId}`);
    const inKeycloak = (await admin.get(`/organizations/members/${user.keycloakId}/organizations`))
      .map(({ id }) => id)
      .sort();
    return { mirrored, profile, enabled, firstName, inKeycloak, links: await linksOf(user) };
  }
  const property = fc.asyncProperty(
    shape,
    shape,
    fc.constantFrom("source", "target"),
    async (first, second, choice) => {
      const users = [await build(first), await build(second)];
      const planned = await preview(...users);
      const before = await Promise.all(users.map(stateOf));
      const merged = await apply(planned, Object.fromEntries(planned.conflicts.map(({ id }) => [id, choice])));
      expect(merged.body.state).toBe("MERGED");
      expect((await Promise.all(users.map(linksOf))).flat().sort()).toEqual(
        before.flatMap(({ links }) => links).sort(),
      );
      expect((await undo(merged.body)).body.state).toBe("UNDONE");
      expect(await Promise.all(users.map(stateOf))).toEqual(before);
    },
  );
  await fc.assert(property, { seed: 8, numRuns: 10, endOnFailure: true });
});

const holdLock = (name) =>
  new Promise((onLocked) =>
    withClient(stack.databaseUrl, async (client) => {
      await client.query("SELECT pg_advisory_lock(lock_key($1))", [name]);
      await new Promise((release) => onLocked(release));
    }),
  );

it("finishes an undo whose target is deleted in Keycloak meanwhile", async () => {
  const [source, target] = [await account(), await account()];
  const merged = await merge(source, target);
  const release = await holdLock(`merge ${merged.id}`);
  const response = undo(merged);
  await expect.poll(() => sql("SELECT FROM merges WHERE id = $1 AND state = 'UNDOING'", merged.id)).toHaveLength(1);
  await admin.delete(`/users/${target.keycloakId}`);
  release();
  await response;
  await expect.poll(() => read(source)).toMatchObject({ status: "ACTIVE", enabled: true, mergedInto: null });
});

it.each([
  ["before anything has reached Keycloak", ({ id }) => holdLock(`merge ${id}`)],
  [
    "after the links have moved in Keycloak",
    ({ targetId }) => refuseWrites(sql, "identities", `user_id = '${targetId}'`),
  ],
  ["before its last transaction", ({ id }) => refuseWrites(sql, "merges", `id = '${id}' AND state = 'MERGED'`)],
])("finishes a merge that was killed %s", ALONE, async (step, block) => {
  const [source, target] = [await account(["google", "apple"], { firstName: "Ann" }), await account()];
  const [planned, links] = [await preview(source, target), await linksOf(source)];
  const release = await block(planned);
  apply(planned).catch(() => {});
  const stuck = "SELECT FROM merges WHERE id = $1 AND state = 'MERGING' AND (error IS NOT NULL OR $2)";
  await expect.poll(() => sql(stuck, planned.id, step.includes("anything"))).toHaveLength(1);
  await takeDown("kill", "service");
  expect([...(await linksOf(source)), ...(await linksOf(target))].sort()).toEqual(links);
  await release();
  // The killed worker's job is unlocked only once that worker's heartbeat has expired. The first case waits for that,
  // as in production. The others backdate the heartbeat to save time.
  if (!step.includes("anything")) await sql("UPDATE workers SET seen_at = now() - interval '1 minute'");
  await controlPart("start", "service");
  await untilReady();
  await eventually(
    async () => expect((await cast.support.get(`/merges/${planned.id}`)).body.state).toBe("MERGED"),
    40_000,
  );
  expect([await linksOf(source), await linksOf(target)]).toEqual([[], links]);
  expect(await read(target)).toMatchObject({ firstName: "Ann", identities: source.identities });
  expect((await eventTypesOf(source.id)).filter((type) => type === "auth.user.merged.v1")).toHaveLength(1);
});
