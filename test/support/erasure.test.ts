import { beforeAll, expect, it, onTestFinished } from "vitest";
import { api, expectMirrored, untilCaughtUp } from "../harness/api.ts";
import { dump } from "../harness/dump.ts";
import { admin } from "../harness/keycloak.ts";
import {
  auditOf,
  eventsOf,
  eventTypesOf,
  memberOf,
  newcomer,
  refusal,
  registered,
  runJob,
  staff,
  untilPushed,
} from "../harness/people.ts";
import { signIn } from "../harness/sign-in.ts";
import { activeCompany } from "../harness/sso.ts";
import { sql, unique } from "../harness/stack.ts";

const reason = "Asked for";
const cast = {};

beforeAll(async () => {
  cast.admin = await staff("admin");
});

const makeDue = ({ id }) => sql("UPDATE erasures SET due_at = now() WHERE user_id = $1", id);

it("exports a user's data, and erases every trace of them and of the account merged into theirs", async () => {
  const marker = unique("marker");
  const fields = (part) => ({ username: `${marker}${part}`, email: `${marker}${part}@example.test`, lastName: marker });
  const person = await registered("coach", { displayName: marker, workspaceName: `${marker} gym` }, fields("a"));
  const [older, inviter] = [await newcomer(fields("b")), await registered("agency")];
  await person.patch("/me/profile", {
    bio: marker,
    handle: marker,
    contactChannels: [{ type: "EMAIL", value: `${marker}@other.test` }],
  });
  await person.post("/auth/sessions/current/heartbeat", { clientApp: marker, deviceId: marker });
  await cast.admin.post(`/users/${older.id}/identities`, {
    provider: "google",
    subject: `${marker}-subject`,
    reason: `Call from ${marker}`,
  });
  await inviter.post(`/tenants/${inviter.tenant.id}/invitations`, { email: person.email, role: "MEMBER" });
  await sql(
    "INSERT INTO parked_messages VALUES (gen_random_uuid(), $1, 'key', $2, 1, 'why')",
    unique(),
    Buffer.from(`${person.keycloakId} ${marker}`),
  );
  await untilPushed(person.id);
  const preview = await cast.admin.post("/merges/preview", { sourceId: older.id, targetId: person.id });
  const merge = (await cast.admin.post("/merges", { previewId: preview.body.id, reason })).body;

  expect((await person.get("/me/export")).body).toMatchObject({
    user: { email: person.email },
    profile: { bio: marker },
    identities: [{ subject: `${marker}-subject` }],
    invitations: [{ tenantId: inviter.tenant.id }],
    terms: [expect.anything()],
    events: expect.arrayContaining([expect.objectContaining({ type: "auth.user.registered.v1" })]),
    mergedAccounts: [{ user: { email: older.email } }],
  });
  expect((await person.delete("/me")).status).toBe(202);
  expect(await person.get("/auth/me")).toMatchObject(refusal(403, "USER_PENDING_DELETION"));
  await runJob("erase-due");
  expect(await dump(sql)).toContain(marker);

  await makeDue(person);
  await runJob("erase-due");
  await untilCaughtUp();
  expect((await dump(sql)).split("\n").filter((row) => row.includes(marker))).toEqual([]);
  for (const { id, keycloakId } of [person, older]) {
    expect((await admin.send("GET", `/users/${keycloakId}`)).status).toBe(404);
    expect(await eventTypesOf(id)).toContain("auth.user.erased.v1");
  }
  expect(await cast.admin.post(`/merges/${merge.id}/undo`, { reason })).toMatchObject(refusal(409, "CANNOT_UNDO"));

  await sql("UPDATE users SET deleted_at = now() - interval '1 year' WHERE id = $1", person.id);
  await runJob("purge-deleted-users");
  expect((await api.get(`/users/by-keycloak-id/${person.keycloakId}?includeDeleted=true`)).body).toMatchObject({
    id: person.id,
    status: "DELETED",
    email: null,
  });
});

it("keeps the data of other users whose email or subject only resembles the erased user's", async () => {
  const [person, other, subject] = [await newcomer(), await newcomer(), unique()];
  const link = ({ id }, provider, subject) =>
    cast.admin.post(`/users/${id}/identities`, { provider, subject, reason: `Ask x${person.email}` });
  const park = (text) =>
    sql(
      "INSERT INTO parked_messages VALUES (gen_random_uuid(), $1, $1, $2, 1, 'why')",
      unique(subject),
      Buffer.from(text),
    );
  const parked = () =>
    sql("SELECT convert_from(body, 'UTF8') AS text FROM parked_messages WHERE digest ^@ $1", subject);
  onTestFinished(() => sql("DELETE FROM parked_messages WHERE digest ^@ $1", subject));
  await link(person, "google", subject);
  await link(person, "apple", "reason");
  await link(other, "apple", subject);
  await cast.admin.post(`/users/${other.id}/unlock`, { reason: `The same as ${person.email.toUpperCase()}.` });
  const strangers = `x${person.email} ${person.email}.example`;
  for (const text of [strangers, String.raw`"{\"email\":\"${person.email}\"}"`]) await park(text);

  expect((await cast.admin.delete(`/users/${person.id}`, { reason, now: true })).status).toBe(202);
  expect(await auditOf(other.id)).toEqual(
    expect.arrayContaining([
      expect.objectContaining({ action: "identity.linked", details: expect.objectContaining({ subject }) }),
      expect.objectContaining({ action: "user.unlocked", details: null }),
    ]),
  );
  expect((await eventsOf(other.id)).map(({ data }) => data)).toContainEqual({ provider: "apple", subject });
  expect(await parked()).toEqual([{ text: strangers }]);
});

it("erases a subject from the records of users who had it earlier", async () => {
  const [former, person, identity] = [await newcomer(), await newcomer(), { provider: "google", subject: unique() }];
  await cast.admin.post(`/users/${former.id}/identities`, { ...identity, reason });
  expect((await cast.admin.post(`/users/${person.id}/identities/move`, { ...identity, reason })).status).toBe(200);
  await cast.admin.delete(`/users/${person.id}`, { reason, now: true });
  expect(await dump(sql)).not.toContain(identity.subject);
});

it.each(["oidc", "saml"])(
  "deletes only the %s provider test results that contain the erased user's subject",
  async (kind) => {
    const [{ alias, id, test }, person, subject] = [await activeCompany(kind), await newcomer(), unique()];
    await admin.link(person.keycloakId, alias, subject);
    await expectMirrored(person.keycloakId, { identities: [{ subject }] });
    await test({ subject });
    await cast.admin.delete(`/users/${person.id}`, { reason, now: true });
    const left = JSON.stringify(await sql("SELECT result FROM sso_tests WHERE provider_id = $1", id));
    expect([left.includes(subject), left.includes('"tester"')]).toEqual([false, true]);
  },
);

it("erases a user again when a Keycloak backup restores them", async () => {
  const { id, keycloakId, email } = await newcomer();
  await cast.admin.delete(`/users/${id}`, { reason, now: true });
  await admin.post("/partialImport", { users: [{ id: keycloakId, username: email, email, enabled: true }] });
  await expect.poll(async () => (await admin.send("GET", `/users/${keycloakId}`)).status).toBe(404);
  await expectMirrored(keycloakId, { id, email: null, status: "DELETED" });
  expect(await dump(sql)).not.toContain(email);
});

it("requires a tenant's only owner to appoint another first, and lets only an admin cancel or erase at once", async () => {
  const [owner, support] = [await registered("agency"), await staff("support")];
  const member = await memberOf(owner);
  expect(await owner.delete("/me")).toMatchObject(refusal(409, "LAST_OWNER"));
  await owner.patch(`/tenants/${owner.tenant.id}/members/${member.id}`, { role: "OWNER" });

  expect((await support.delete(`/users/${owner.id}`, { reason, now: true })).status).toBe(403);
  expect((await support.delete(`/users/${owner.id}`, { reason })).status).toBe(202);
  expect((await support.post(`/users/${owner.id}/cancel-erasure`, { reason })).status).toBe(403);
  expect((await cast.admin.post(`/users/${owner.id}/cancel-erasure`, { reason })).status).toBe(204);
  await untilPushed(owner.id);
  expect(await signIn(owner)).toHaveProperty("access_token");

  expect((await cast.admin.delete(`/users/${owner.id}`, { reason, now: true })).status).toBe(202);
  await expectMirrored(owner.keycloakId, { status: "DELETED", email: null, firstName: null });
  expect((await member.get(`/tenants/${owner.tenant.id}`)).body).toMatchObject({ name: owner.tenant.name });
});
