import { beforeAll, expect, it, onTestFinished } from "vitest";
import { untilCaughtUp } from "../harness/api.ts";
import { admin } from "../harness/keycloak.ts";
import { hasLdap, startLdap } from "../harness/ldap.ts";
import { raceWithTransaction, whileLocked } from "../harness/locks.ts";
import { problemOf } from "../harness/pages.ts";
import {
  invite,
  memberOf,
  newcomer,
  organizationOf,
  refusal,
  registration,
  runJob,
  session,
  staff,
  untilPushed,
} from "../harness/people.ts";
import { accountOf, scimError, setActive, withDirectory } from "../harness/scim.ts";
import { activeCompany } from "../harness/sso.ts";
import { sql, unique } from "../harness/stack.ts";
import { ALONE } from "../harness/tags.ts";

// These tests check that a user who was removed from a tenant cannot get back in through the tenant's identity
// provider, its SCIM directory or an account merge. They all share one tenant.

const reason = "One person";
const fixture = {};

beforeAll(async () => {
  const company = await withDirectory(await activeCompany("oidc", { mapping: { roles: { guests: "CLIENT" } } }));
  Object.assign(fixture, company, { support: await staff("support") });
  fixture.members = `/organizations/${await organizationOf(company.owner.tenant.id)}/members`;
});

const address = () => `${unique()}@${fixture.domain}`;
const roleOf = async ({ id }) =>
  (await sql("SELECT role FROM memberships WHERE user_id = $1 AND tenant_id = $2", id, fixture.owner.tenant.id))[0]
    ?.role;
const remove = ({ id }) => fixture.owner.delete(`${fixture.base}/members/${id}`);
const throughProvider = ({ email }, subject = email) => fixture.signInAs({ subject, email });
const signUp = (person) =>
  person.post("/auth/client-registration", { ...registration, tenantId: fixture.owner.tenant.id });

/** Creates a member who has a password and is also linked to the tenant's identity provider. */
async function employee(role = "MEMBER") {
  const person = await memberOf(fixture.owner, role, { email: address() });
  await admin.link(person.keycloakId, fixture.alias, person.email);
  return person;
}

/**
 * Creates a user who was removed from the tenant under an earlier release. Such a removal is recorded in our `removals`
 * table, but Keycloak has no record of it.
 */
async function removedBeforeUpgrade() {
  const person = await employee();
  await person.post(`${fixture.base}/leave`);
  await untilPushed(person.id);
  await sql("INSERT INTO removals (user_id, tenant_id) VALUES ($1, $2)", person.id, fixture.owner.tenant.id);
  return person;
}

const previewOf = async (source, target) =>
  (await fixture.support.post("/merges/preview", { sourceId: source.id, targetId: target.id })).body;

async function merge(source, target, meanwhile = async () => {}) {
  for (const { id } of [source, target]) await untilPushed(id);
  await untilCaughtUp();
  const { id } = await previewOf(source, target);
  const state = async () => (await sql("SELECT state FROM merges WHERE id = $1", id))[0].state;
  const [response] = await whileLocked(`merge ${id}`, async () => {
    const started = fixture.support.post("/merges", { previewId: id, choices: { [fixture.alias]: "source" }, reason });
    await expect.poll(state).toBe("MERGING");
    await meanwhile();
    return [started];
  });
  await response;
  await expect.poll(state).toBe("MERGED");
  return async function undo() {
    await fixture.support.post(`/merges/${id}/undo`, { reason });
    await expect.poll(state).toBe("UNDONE");
  };
}

it("keeps out a user who was removed in Keycloak's console, until an admin adds them there", async () => {
  const person = await employee();
  await admin.delete(`${fixture.members}/${person.keycloakId}`);
  expect(problemOf((await throughProvider(person)).visitor)).toBe("notAMember");

  await admin.post(fixture.members, person.keycloakId);
  expect((await throughProvider(person)).tokens).toBeDefined();
  await untilCaughtUp();
  expect(await roleOf(person)).toBe("MEMBER");
});

it("writes to Keycloak a removal from before the extension was upgraded", async () => {
  const person = await removedBeforeUpgrade();
  await runJob("push-removals");
  expect(problemOf((await throughProvider(person)).visitor)).toBe("notAMember");
});

it("ends a membership that the provider gave before Keycloak knew of the removal", async () => {
  const person = await whileLocked("push-removals", async () => {
    const removed = await removedBeforeUpgrade();
    expect((await throughProvider(removed)).tokens).toBeDefined();
    await untilCaughtUp();
    return removed;
  });
  expect(await roleOf(person)).toBeUndefined();
  await untilPushed(person.id);
  expect(problemOf((await throughProvider(person)).visitor)).toBe("notAMember");
});

it("keeps out a removed user whose account is in read-only LDAP", ALONE, async ({ skip }) => {
  skip(!hasLdap, "slapd and ldap-utils are not installed");
  const [ldap, uid, email] = [await startLdap(), unique("ldap"), address()];
  ldap.add(uid, `mail: ${email}`);
  const storage = await admin.post("/components", ldap.component);
  onTestFinished(() => admin.delete(`/components/${storage}`));
  await admin.post(`/user-storage/${storage}/sync?action=triggerFullSync`);
  const person = await accountOf(email);
  await admin.link(person.keycloakId, fixture.alias, email);
  await admin.post(fixture.members, person.keycloakId);
  await expect.poll(() => roleOf(person)).toBe("MEMBER");
  await remove(person);
  await untilPushed(person.id);
  expect(problemOf((await throughProvider(person)).visitor)).toBe("notAMember");
});

it("keeps out the account that a removed one is merged into, until the merge is undone", async () => {
  const [source, target] = [await employee(), await newcomer({ email: address() })];
  await remove(source);
  await untilPushed(source.id);
  const undo = await merge(source, target);
  expect(problemOf((await throughProvider(target, source.email)).visitor)).toBe("notAMember");

  await undo();
  expect(problemOf((await throughProvider(source)).visitor)).toBe("notAMember");
  await admin.link(target.keycloakId, fixture.alias, target.email);
  await expect.poll(async () => (await throughProvider(target)).tokens).toBeDefined();
});

it("keeps an invitation valid when the first sign-in maps to a lower role", async () => {
  const email = address();
  const token = await invite(fixture.owner, email, "ADMIN");
  const invited = await fixture.signInAs({ subject: email, email, groups: "guests" });
  const { user } = (await invited.get("/auth/me")).body;
  await expect.poll(() => roleOf(user)).toBe("CLIENT");
  await invited.post("/invitations/accept", { token });
  expect(await roleOf(user)).toBe("ADMIN");
});

it("does not move a membership that the directory ends during a merge, and restores it when the user returns", async () => {
  const [source, target] = [await employee("ADMIN"), await newcomer()];
  const user = await fixture.hire(source.email);
  const undo = await merge(source, target, () => fixture.scim.patch(user, setActive(false)));
  expect([await roleOf(source), await roleOf(target)]).toEqual([undefined, undefined]);
  await undo();
  expect([await roleOf(source), await roleOf(target)]).toEqual([undefined, undefined]);
  await fixture.scim.patch(user, setActive(true));
  expect([await roleOf(source), await roleOf(target)]).toEqual(["ADMIN", undefined]);
});

it("does not move a role that the directory takes away during a merge", async () => {
  const { scim, hire, owner, portal, untilReconciled } = await withDirectory(fixture);
  const [source, target] = [await employee("ADMIN"), await newcomer()];
  await scim.post("/Groups", { displayName: "Guests", members: [{ value: (await hire(source.email)).split("/")[2] }] });
  await merge(source, target, () => owner.patch(portal, { roles: { guests: "CLIENT" } }).then(untilReconciled));
  expect(await roleOf(target)).toBe("CLIENT");
});

it.each([
  ["removed", undefined, remove],
  ["demoted", "CLIENT", ({ id }) => fixture.owner.patch(`${fixture.base}/members/${id}`, { role: "CLIENT" })],
])("keeps a merge's target %s if that happens during the merge", async (_, role, revoke) => {
  const [source, target] = [await employee("ADMIN"), await employee()];
  await merge(source, target, () => revoke(target));
  expect(await roleOf(target)).toBe(role);
});

it("leaves a membership with the source if the target was removed after that membership began, and warns of it", async () => {
  const [source, target] = [await employee("ADMIN"), await employee()];
  await remove(target);
  await untilPushed(target.id);
  expect(await previewOf(source, target)).toMatchObject({
    moves: { memberships: [] },
    warnings: expect.arrayContaining([expect.stringContaining("removed")]),
  });
  const undo = await merge(source, target);
  expect(await roleOf(target)).toBeUndefined();
  await undo();
  expect(await roleOf(source)).toBe("ADMIN");
});

it("keeps the target out again after an undo, if a newer membership of the source had let it back in", async () => {
  const target = await employee();
  await remove(target);
  const undo = await merge(await memberOf(fixture.owner), target);
  expect(await roleOf(target)).toBe("MEMBER");
  await undo();
  await untilPushed(target.id);
  expect(await signUp(await session(target))).toMatchObject(refusal(403, "INVITATION_REQUIRED"));
  expect(problemOf((await throughProvider(target)).visitor)).toBe("notAMember");
});

it("brings a leaver back although a membership has stayed with an account that was merged into theirs", async () => {
  const [source, target] = [await memberOf(fixture.owner), await employee("ADMIN")];
  const user = await fixture.hire(target.email);
  await fixture.scim.patch(user, setActive(false));
  await merge(source, target);
  await fixture.scim.patch(user, setActive(true));
  expect(await roleOf(target)).toBe("ADMIN");
});

it("disables a leaver who is missing from Keycloak while deletions are paused", async () => {
  const email = address();
  const [user, account] = [await fixture.hire(email), await accountOf(email)];
  await untilCaughtUp();
  await sql("UPDATE users SET missing = true, enabled = false WHERE id = $1", account.id);
  await fixture.scim.patch(user, setActive(false));
  await untilPushed(account.id);
  expect(await admin.get(`/users/${account.keycloakId}`)).toMatchObject({ enabled: false });
});

it("keeps the source out after an undo if the merged account was removed", async () => {
  const [source, target] = [await employee(), await newcomer()];
  const old = await invite(fixture.owner, source.email, "ADMIN");
  const undo = await merge(source, target);
  await remove(target);
  await undo();
  await untilPushed(source.id);
  const again = await session(source);
  expect(await signUp(again)).toMatchObject(refusal(403, "INVITATION_REQUIRED"));
  expect(await again.post("/invitations/accept", { token: old })).toMatchObject(refusal(410, "INVITATION_INVALID"));
  expect(problemOf((await throughProvider(source)).visitor)).toBe("notAMember");
});

it("does not let a return in the directory lift a removal that came after the user left", async () => {
  const person = await employee();
  const user = await fixture.hire(person.email);
  await fixture.scim.patch(user, setActive(false));
  await fixture.support.patch(`${fixture.base}/members/${person.id}`, { role: "OWNER", reason });
  expect((await remove(person)).status).toBe(204);
  await fixture.scim.patch(user, setActive(true));
  expect(await roleOf(person)).toBeUndefined();
});

it.each(["before", "after"])(
  "does not let a leaver's return lift the removal of a merge's target, when the merge came %s the removal",
  async (when) => {
    const [source, target] = [await employee("ADMIN"), await newcomer()];
    const user = await fixture.hire(source.email);
    await fixture.scim.patch(user, setActive(false));
    if (when === "before") await merge(source, target);
    await target.post("/invitations/accept", { token: await invite(fixture.owner, target.email) });
    expect((await remove(target)).status).toBe(204);
    // When a SCIM user is deactivated, the service records which account has left the company (the "leaver").
    // Deactivating the SCIM user again after the merge moves that record to the surviving account.
    await (when === "before" ? fixture.scim.patch(user, setActive(false)) : merge(source, target));
    await fixture.scim.patch(user, setActive(true));
    expect(await roleOf(target)).toBeUndefined();
  },
);

it("brings a leaver back in the account that they have been merged into", async () => {
  const [source, target] = [await employee("ADMIN"), await newcomer()];
  const user = await fixture.hire(source.email);
  await fixture.scim.patch(user, setActive(false));
  await merge(source, target);
  for (const active of [false, true]) await fixture.scim.patch(user, setActive(active));
  expect(await roleOf(target)).toBe("ADMIN");
});

it("gives no new account to a directory's user whose account an admin has deleted in Keycloak", async () => {
  const email = address();
  const [user, account] = [await fixture.hire(email), await accountOf(email)];
  await admin.delete(`/users/${account.keycloakId}`);
  await untilCaughtUp();
  await fixture.scim.patch(user, { op: "replace", path: "name.familyName", value: "Renamed" });
  await fixture.untilReconciled();
  expect(await admin.get(`/users?email=${email}&exact=true`)).toEqual([]);
});

it.each([
  ["deactivation", (user) => fixture.scim.patch(user, setActive(false))],
  ["deletion", (user) => fixture.scim.delete(user)],
])("responds with 404 to a %s that races with the user's erasure", async (_, request) => {
  const person = await employee();
  const user = await fixture.hire(person.email);
  await untilCaughtUp();
  const erasing = {
    first: ["SELECT pg_advisory_xact_lock(lock_key($1))", `user:${person.keycloakId}`],
    last: ["DELETE FROM directory_users WHERE user_id = $1", person.id],
  };
  expect(await raceWithTransaction(erasing, () => request(user))).toMatchObject(scimError(404));
});
