import { randomBytes } from "node:crypto";
import { beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { operatorAccount } from "../../dev/accounts.ts";
import { withClient } from "../../dev/parts/postgres.ts";
import { readMigration } from "../../sync-service/src/base/db/migration-files.ts";
import { api, expectMirrored, untilCaughtUp } from "../harness/api.ts";
import { dump } from "../harness/dump.ts";
import { admin } from "../harness/keycloak.ts";
import { mailsTo, mailTo } from "../harness/mail.ts";
import { codeFor } from "../harness/pages.ts";
import {
  actionsOf,
  auditOf,
  eventsOf,
  invite,
  memberOf,
  newcomer,
  organizationOf,
  registered,
  runJob,
  session,
  staff,
  untilPushed,
} from "../harness/people.ts";
import { accountOf, ENTERPRISE, person as employee, setActive, withDirectory } from "../harness/scim.ts";
import { afterPassword, newVisitor, startAuthorization } from "../harness/sign-in.ts";
import {
  controlPart,
  eventually,
  keycloakSql,
  refuseWrites,
  sql,
  stack,
  takeDown,
  unique,
  untilReady,
} from "../harness/stack.ts";
import { ALONE } from "../harness/tags.ts";

const reason = "Asked for";
const cast = {};

beforeAll(async () => {
  cast.admin = await staff("admin");
});

const newEmail = () => `${unique()}@example.test`;
const newPhone = () => `+346${String(randomBytes(4).readUInt32BE()).padStart(8, "0").slice(-8)}`;
const ok = async (call) => {
  const { status, body } = await call;
  expect(status, JSON.stringify(body)).toBeLessThan(300);
  return body;
};
const erase = ({ id }) => ok(cast.admin.delete(`/users/${id}`, { reason, now: true }));
const trailOf = async ({ tenant, get }) => JSON.stringify(await ok(get(`/tenants/${tenant.id}/audit?limit=1000`)));
const invitedBy = async ({ tenant, get }) =>
  (await ok(get(`/tenants/${tenant.id}/invitations`))).data.map(({ email }) => email);

/** Returns the rows of our database and of Keycloak's that contain any of the values, ignoring case. */
async function rowsWith(values) {
  const rows = `${await dump(sql)}\n${await dump(keycloakSql)}`.toLowerCase().split("\n");
  return rows.filter((row) => values.some((value) => row.includes(value.toLowerCase())));
}

async function changeOnHostedPage(person, email) {
  const visitor = await (await afterPassword(person, { kc_action: "cloaksync-change-email" })).submit({ email });
  expect((await visitor.submit({ code: await codeFor(email, /Confirm/) })).arrived).toBe(true);
  await expectMirrored(person.keycloakId, { email });
}

async function changeAsAdmin({ keycloakId }, fields) {
  await admin.updateUser(keycloakId, fields);
  await expectMirrored(keycloakId, fields);
}

async function merge(source, target) {
  const preview = await ok(cast.admin.post("/merges/preview", { sourceId: source.id, targetId: target.id }));
  return ok(cast.admin.post("/merges", { previewId: preview.id, reason }));
}

async function inviteInKeycloak(organizationId, email) {
  const url = `${stack.keycloak.url}/admin/realms/${admin.realm}/organizations/${organizationId}/members/invite-user`;
  const headers = { authorization: `Bearer ${await operatorAccount(stack).token()}` };
  expect((await fetch(url, { method: "POST", headers, body: new URLSearchParams({ email }) })).status).toBe(204);
}

async function storeEvents() {
  const set = (on) =>
    admin.put("/events/config", { eventsEnabled: on, adminEventsEnabled: on, adminEventsDetailsEnabled: on });
  onTestFinished(async () => {
    await set(false);
    await Promise.all([admin.delete("/events"), admin.delete("/admin-events")]);
  });
  await set(true);
}

it(
  "leaves no name, address, phone or subject of an erased person in either database",
  ALONE,
  async () => {
    await storeEvents();
    // Collects every identifier given to the person below. After the erasure, none may remain in either database.
    const identifiers = [];
    const track = (value) => {
      identifiers.push(value);
      return value;
    };
    const [word, phone] = [() => track(unique("Own")), () => track(newPhone())];
    const address = (domain = "example.test") => `${word().toLowerCase()}@${domain}`;
    const names = () => ({ firstName: word(), lastName: word() });
    const [company, bystander] = [await withDirectory(), await newcomer()];
    const inviteTo = (email) => ok(company.owner.post(`${company.base}/invitations`, { email, role: "MEMBER" }));

    // The person registers an agency that is named after them. It then gains other members and a child business.
    const [first, displayName] = [{ ...names(), email: address() }, `${word()} ${word()}`];
    const person = await registered(
      "agency",
      { displayName, workspaceName: undefined },
      { ...first, username: word() },
    );
    const agency = `/tenants/${person.tenant.id}`;
    const [coOwner, colleague] = [await memberOf(person, "OWNER"), await memberOf(person)];
    await registered("business", { tenantId: person.tenant.id });
    await session(colleague, { scope: `openid organization:${person.tenant.slug}` });
    await admin.post(`/users/${colleague.keycloakId}/logout`);
    await ok(person.post(`${agency}/api-keys`, { name: `${first.firstName}'s key`, scopes: ["users:read"] }));
    await ok(person.patch(agency, { settings: { contact: { name: displayName, email: first.email } } }));
    await ok(cast.admin.patch(agency, { plan: "pro", reason: `Promised to ${displayName}` }));
    await merge(colleague, await newcomer());
    // The person also has a workspace of their own, and hands an organization created in Keycloak to another owner.
    await ok(person.post("/tenants", { name: `${first.lastName} gym`, type: "workspace" }));
    const made = await admin.createOrganization({ name: `${first.firstName} ${first.lastName} Ltd` });
    const [former] = await eventually(async () => {
      const { data } = await ok(cast.admin.get(`/tenants?slug=${made.alias}`));
      expect(data).toHaveLength(1);
      return data;
    });
    for (const { id } of [person, coOwner])
      await ok(cast.admin.patch(`/tenants/${former.id}/members/${id}`, { role: "OWNER", reason }));
    await ok(coOwner.delete(`/tenants/${former.id}/members/${person.id}`));
    // Another tenant has the person's name only temporarily. Meanwhile Keycloak rejects a new member, which puts the
    // tenant's name in an audit record.
    const once = await ok(person.post("/tenants", { name: displayName, slug: unique() }));
    await organizationOf(once.id);
    await ok(cast.admin.patch(`/tenants/${once.id}/members/${coOwner.id}`, { role: "OWNER", reason }));
    await untilPushed(coOwner.id);
    const allow = await refuseWrites(keycloakSql, "user_group_membership", `user_id = '${bystander.keycloakId}'`);
    await ok(cast.admin.patch(`/tenants/${once.id}/members/${bystander.id}`, { role: "OWNER", reason }));
    await expect.poll(() => actionsOf(bystander.id)).toContain("change.undone");
    await allow();
    await ok(person.patch(`/tenants/${once.id}`, { name: "Globex" }));

    // The person has several email addresses in turn. Each is copied to other records, and then replaced in a different
    // way: on the hosted page, by a Keycloak admin, or in the profile.
    await inviteTo(first.email);
    await ok(company.owner.post(`${company.base}/setup-links`, { email: first.email }));
    await inviteInKeycloak(await organizationOf(company.owner.tenant.id), first.email);
    const second = address();
    await changeOnHostedPage(person, second);
    await ok(api.post("/invitations/decline", { token: await invite(company.owner, second) }));
    await changeAsAdmin(person, { ...names(), email: address() });
    await (await newVisitor().open(startAuthorization().url)).submit({ username: second, password: "wrong" });

    const [mobile, contact] = [phone(), address()];
    await ok(person.patch("/me/profile", { phone: mobile, contactChannels: [{ type: "EMAIL", value: contact }] }));
    await inviteTo(contact);
    await ok(person.patch("/me/profile", { displayName: word(), handle: word(), phone: phone(), contactChannels: [] }));

    // One provider subject is first linked to the wrong account and then moved to the person. A second is linked to the
    // person directly. Both are then unlinked.
    const [moved, dropped] = ["google", "apple"].map((provider) => ({ provider, subject: word() }));
    await ok(cast.admin.post(`/users/${bystander.id}/identities`, { ...moved, reason }));
    await ok(cast.admin.post(`/users/${person.id}/identities/move`, { ...moved, reason }));
    await ok(cast.admin.post(`/users/${person.id}/identities`, { ...dropped, reason }));
    for (const { provider } of [moved, dropped]) await admin.unlink(person.keycloakId, provider);
    await expectMirrored(person.keycloakId, { identities: [] });
    for (const text of [`Not ${first.firstName} ${first.lastName}`, `Rang from ${mobile}`, `Wrote from ${second}`])
      await ok(cast.admin.post(`/users/${bystander.id}/unlock`, { reason: text }));

    // A SCIM directory creates, renames and deactivates a second account, which is then merged into the person's.
    const [hired, renamed, subject] = [address(company.domain), address(company.domain), word()];
    const asEmployee = () => ({ name: { givenName: word(), familyName: word() }, phoneNumbers: [{ value: phone() }] });
    await inviteTo(hired);
    const resource = await company.hire(hired, asEmployee());
    const atWork = await accountOf(hired);
    const manager = { value: resource.split("/").at(-1), displayName: word() };
    await company.hire(`report@${company.domain}`, { [ENTERPRISE]: { manager } });
    await company.signInAs({ subject, email: hired });
    await company.test({ subject, email: hired });
    await ok(company.scim.put(resource, employee(renamed, asEmployee())));
    await untilPushed(atWork.id);
    await ok(company.scim.patch(resource, setActive(false)));
    await company.signInAs({ subject, email: renamed });
    for (const { id } of [atWork, person]) await untilPushed(id);
    await untilCaughtUp();
    await merge(atWork, person);

    // The person also appears in an undone merge, a support case and a parked (dead-lettered) message.
    const mistaken = await newcomer();
    await untilPushed(person.id);
    await ok(cast.admin.post(`/merges/${(await merge(person, mistaken)).id}/undo`, { reason }));
    await untilPushed(person.id);
    const clashing = await newcomer();
    const contested = word();
    for (const { keycloakId } of [clashing, person]) await admin.link(keycloakId, "google", contested);
    await untilCaughtUp();
    await ok(cast.admin.get("/support/cases"));
    await admin.unlink(clashing.keycloakId, "google");
    await sql(
      "INSERT INTO parked_messages VALUES (gen_random_uuid(), $1, 'key', $2, 1, 'why')",
      unique(),
      Buffer.from(JSON.stringify({ details: { email: first.email } })),
    );
    const failed = { kind: "user", id: unique(), time: 0, type: "LOGIN_ERROR", details: { email: person.email } };
    await sql("SELECT add_job('follow-history', $1, run_at => now() + interval '1 hour')", JSON.stringify([failed]));
    for (const { id } of [mistaken, coOwner]) await untilPushed(id);
    await untilCaughtUp();

    // With the broker stopped, a message about the person stays in Keycloak's outbox (its table of unpublished events)
    // during the erasure.
    await takeDown("stop", "broker");
    await admin.updateUser(person.keycloakId, { lastName: word() });
    const tables = new Set((await rowsWith(identifiers)).map((row) => row.split(" ")[0].split(".")[1]));
    expect([...tables]).toEqual(
      expect.arrayContaining([
        ...["audit_details", "events", "invitations", "setup_links", "leavers", "directory_users", "tenants", "merges"],
        ...["api_keys", "sso_tests", "parked_messages", "_private_jobs"],
        ...["org", "org_invitation", "event_entity", "admin_event_entity", "cloaksync_outbox"],
      ]),
    );

    await erase(person);
    expect(await rowsWith(identifiers)).toEqual([]);
    await controlPart("start", "broker");
    await untilReady();
    await untilCaughtUp();
    expect(await rowsWith(identifiers)).toEqual([]);
    expect(await keycloakSql("SELECT FROM event_entity WHERE user_id = $1", coOwner.keycloakId)).not.toEqual([]);
  },
  180_000,
);

describe("an address that several people have had", () => {
  it("is erased from the audit trail even if the user has changed their email since", async () => {
    const [owner, person] = [await registered("agency"), await newcomer()];
    await invite(owner, person.email);
    await changeOnHostedPage(person, newEmail());
    expect((await ok(person.get("/me/export"))).formerIdentifiers).toMatchObject([{ value: person.email }]);
    await erase(person);
    expect(await trailOf(owner)).not.toContain(person.email);
    expect(await rowsWith([person.email])).toEqual([]);
  });

  it("is erased even if it was changed before the upgrade that added the identifier history", async () => {
    const [owner, person] = [await registered("agency"), await newcomer()];
    await invite(owner, person.email);
    await changeOnHostedPage(person, newEmail());
    await sql("DELETE FROM identifier_history WHERE user_id = $1", person.id);
    await sql(readMigration("20261226050100_earlier_identifiers"));
    await erase(person);
    expect(await rowsWith([person.email])).toEqual([]);
  });

  it.each([
    ["has an account", (email) => newcomer({ email })],
    ["is only invited", async () => {}],
  ])("is kept in the records of its next owner, who %s", async (_, arrive) => {
    const [before, after, person] = [await registered("agency"), await registered("agency"), await newcomer()];
    await invite(before, person.email);
    await changeAsAdmin(person, { email: newEmail() });
    await arrive(person.email);
    await invite(after, person.email);
    await erase(person);
    expect([await invitedBy(before), await invitedBy(after)]).toEqual([[], [person.email]]);
    expect(await trailOf(before)).not.toContain(person.email);
    expect(await trailOf(after)).toContain(person.email);
  });

  it("is kept in the records of its previous owner, and of a user whose address the person only listed", async () => {
    const [owner, earlier, listed] = [await registered("agency"), await newcomer(), await newcomer()];
    for (const { email } of [earlier, listed]) await invite(owner, email);
    await changeAsAdmin(earlier, { email: newEmail() });
    const person = await newcomer({ email: earlier.email });
    await ok(person.patch("/me/profile", { contactChannels: [{ type: "EMAIL", value: listed.email }] }));
    await erase(person);
    expect(await invitedBy(owner)).toEqual([earlier.email, listed.email]);
    for (const { email } of [earlier, listed]) expect(await trailOf(owner)).toContain(email);
  });
});

it("removes a provider's claims from the wrong user's history when staff move the identity to the right user", async () => {
  const [wrong, right, subject, name] = [await newcomer(), await newcomer(), unique(), `Pat ${unique("Name")}`];
  await admin.link(wrong.keycloakId, "google", subject);
  await expectMirrored(wrong.keycloakId, { identities: [{ subject }] });
  await sql("UPDATE identities SET claims = $2 WHERE subject = $1", subject, { name: [name] });
  await ok(cast.admin.post(`/users/${right.id}/identities/move`, { provider: "google", subject, reason }));
  expect((await ok(wrong.get("/me/export"))).formerIdentifiers).toEqual([]);
  await erase(right);
  expect(await rowsWith([name, subject])).toEqual([]);
});

it("leaves other people's names that share a first or last name of two words", async () => {
  const [firstName, lastName] = ["Juan Carlos", `García ${unique("López")}`];
  const [person, other] = [await newcomer({ firstName, lastName }), await newcomer()];
  const witnesses = `Ana ${lastName} and ${firstName} Ruiz`;
  await ok(cast.admin.post(`/users/${other.id}/unlock`, { reason: `${witnesses} saw ${firstName} ${lastName}` }));
  await erase(person);
  expect(JSON.stringify(await auditOf(other.id))).toContain(`${witnesses} saw [erased]`);
});

describe("a tenant whose owner is erased", () => {
  it("keeps a name that contains the owner's last name, if another user chose it", async () => {
    const lastName = unique("Price");
    const owner = await registered("agency", { workspaceName: `Best ${lastName} Ltd` });
    await erase(await memberOf(owner, "OWNER", { lastName }));
    expect(await ok(owner.get(`/tenants/${owner.tenant.id}`))).toMatchObject({ slug: owner.tenant.slug });
  });

  it("is renamed, and its members and child businesses can still sign in", async () => {
    const displayName = `Zoë ${unique("O'Name")}`;
    const owner = await registered("agency", { displayName, workspaceName: undefined });
    const coOwner = await memberOf(owner, "OWNER");
    const business = await registered("business", { tenantId: owner.tenant.id });
    await untilPushed(business.id);
    await erase(owner);

    const { name, slug } = await ok(coOwner.get(`/tenants/${owner.tenant.id}`));
    expect([name, slug]).toEqual([slug, expect.stringMatching(/^tenant-/)]);
    expect(await rowsWith([displayName.slice(-10)])).toEqual([]);
    await untilCaughtUp();
    await expectMirrored(coOwner.keycloakId, { memberships: [{ slug, role: "OWNER" }] });
    for (const member of [coOwner, business])
      expect((await (await session(member, { tenant: slug })).get("/auth/me")).status).toBe(200);
    expect((await mailTo(coOwner.email, /new name/)).text).toContain(slug);
  });

  it("no longer appears under its old name in the warnings of other users' merges", async () => {
    const displayName = unique("Name");
    const owner = await registered("agency", { displayName, workspaceName: undefined });
    await memberOf(owner, "OWNER");
    const [source, target] = [await memberOf(owner), await memberOf(owner)];
    const other = await registered("agency", { workspaceName: unique("Unrelated") });
    for (const person of [source, target])
      await ok(person.post("/invitations/accept", { token: await invite(other, person.email) }));
    for (const each of [owner, other]) await ok(each.delete(`/tenants/${each.tenant.id}/members/${target.id}`));
    await untilPushed(target.id);
    const { id } = await merge(source, target);
    const shown = async () => JSON.stringify(await ok(cast.admin.get(`/merges/${id}`)));
    expect(await shown()).toContain(`The target was removed from ${displayName}`);
    await erase(owner);
    expect(await shown()).not.toContain(displayName);
    expect(JSON.parse(await shown())).toMatchObject({
      warnings: [expect.stringContaining(other.tenant.name)],
      warningMessages: [{ values: { tenant: other.tenant.name } }],
    });
  });

  it("is renamed again when a backup of Keycloak brings the name back", ALONE, async () => {
    const displayName = unique("Name");
    const owner = await registered("agency", { displayName, workspaceName: undefined });
    await memberOf(owner, "OWNER");
    await erase(owner);
    const id = await organizationOf(owner.tenant.id);
    await keycloakSql("UPDATE org SET alias = $2, name = $2 WHERE id = $1", id, owner.tenant.slug);
    await admin.post("/clear-realm-cache");
    await sql("UPDATE erasures SET finished_at = NULL WHERE user_id = $1", owner.id);
    await runJob("erase-due");
    expect(await rowsWith([displayName])).toEqual([]);
  });

  it("does not get back a member whose removal was pending when its slug changed", async () => {
    const owner = await registered("agency", { displayName: unique("Name"), workspaceName: undefined });
    const [coOwner, leaving] = [await memberOf(owner, "OWNER"), await memberOf(owner)];
    // Holding this advisory lock blocks the job that would write the member's removal to Keycloak.
    await withClient(stack.databaseUrl, async (client) => {
      await client.query("SELECT pg_advisory_lock(lock_key($1))", [`push ${leaving.id}`]);
      await ok(coOwner.delete(`/tenants/${owner.tenant.id}/members/${leaving.id}`));
      await erase(owner);
      await untilCaughtUp();
    });
    await untilPushed(leaving.id);
    await untilCaughtUp();
    await expectMirrored(leaving.keycloakId, { memberships: [] });
    const members = await admin.get(`/organizations/${await organizationOf(owner.tenant.id)}/members`);
    expect(members.map(({ id }) => id)).toEqual([coOwner.keycloakId]);
  });

  it("keeps its name if the erased user is a client, took the name after leaving, or shares it with another owner", async () => {
    const name = `${unique("Acme")} Coaching`;
    const owner = await registered("agency", { workspaceName: name });
    const client = await registered("client", { tenantId: owner.tenant.id, displayName: name });
    const founder = await memberOf(owner, "OWNER");
    await ok(owner.delete(`/tenants/${owner.tenant.id}/members/${founder.id}`));
    await ok(founder.patch("/me/profile", { displayName: name }));
    for (const status of ["SUSPENDED", "ACTIVE"])
      await ok(cast.admin.patch(`/tenants/${owner.tenant.id}`, { status, reason: `${name} paid` }));
    for (const person of [client, founder]) await erase(person);
    expect(JSON.stringify(await ok(cast.admin.get(`/tenants/${owner.tenant.id}/audit`)))).toContain(`${name} paid`);
    const sameName = await memberOf(owner, "OWNER");
    for (const person of [owner, sameName]) await ok(person.patch("/me/profile", { displayName: name }));
    await ok(cast.admin.post(`/users/${owner.id}/unlock`, { reason: `${name} rang` }));
    await erase(sameName);
    expect(await ok(owner.get(`/tenants/${owner.tenant.id}`))).toMatchObject({ name, slug: owner.tenant.slug });
    expect(JSON.stringify(await auditOf(owner.id))).toContain(`${name} rang`);
  });
});

it("drops an invitation to a former address that the mail server has not accepted yet", ALONE, async () => {
  const [owner, person] = [await registered("agency"), await newcomer()];
  const unsent = () => sql("SELECT FROM _private_jobs WHERE payload->>'aboutId' = $1", owner.id);
  await takeDown("kill", "mail");
  await ok(owner.post(`/tenants/${owner.tenant.id}/invitations`, { email: person.email, role: "MEMBER" }));
  // Postpone the mail job after its first failure, so that no attempt is running during the erasure.
  const postpone = `UPDATE _private_jobs SET run_at = now() + interval '1 hour'
    WHERE payload->>'aboutId' = $1 AND attempts > 0 AND locked_at IS NULL RETURNING id`;
  await expect.poll(() => sql(postpone, owner.id)).toHaveLength(1);
  await changeAsAdmin(person, { email: newEmail() });
  await erase(person);
  expect(await unsent()).toEqual([]);
});

it("shows the reasons that staff gave only to staff, and shows users the reasons that they gave themselves", async () => {
  const [owner, secret, mine] = [await registered("agency"), unique("Suspected fraud "), unique("Rebranding ")];
  const [tenant, user] = [`/tenants/${owner.tenant.id}`, `/users/${owner.id}`];
  for (const status of ["SUSPENDED", "ACTIVE"]) await ok(cast.admin.patch(tenant, { status, reason: secret }));
  await ok(cast.admin.post(`${user}/unlock`, { reason: secret }));
  await ok(cast.admin.put(`${user}/roles/coach`, { reason: secret }));
  await ok(owner.patch(tenant, { name: "Globex", reason: mine }));
  await mailTo(owner.email, /change to your account/, 2);

  const seen = [
    await trailOf(owner),
    await ok(owner.get("/me/export")),
    await ok(cast.admin.get(`${user}/export`)),
    await eventsOf(owner.id),
    await eventsOf(owner.tenant.id),
    await mailsTo(owner.email, /./),
  ].map((each) => JSON.stringify(each));
  expect(seen.filter((each) => each.includes(secret))).toEqual([]);
  expect(await trailOf(owner)).toMatch(new RegExp(`${mine}.*SUSPENDED`));
  for (const path of [`${tenant}/audit`, `${user}/audit`, `/audit?actor=${cast.admin.id}`])
    expect(JSON.stringify(await ok(cast.admin.get(path)))).toContain(secret);
});
