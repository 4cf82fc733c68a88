import { randomInt } from "node:crypto";
import { beforeAll, expect, it } from "vitest";
import { toBase32, totpCredential } from "../../dev/client/totp.ts";
import { digest } from "../../dev/stand-ins/social.ts";
import { expectMirrored, untilCaughtUp } from "../harness/api.ts";
import { admin } from "../harness/keycloak.ts";
import { mailsTo, mailTo } from "../harness/mail.ts";
import { actionsOf, auditOf, newcomer, refusal, staff } from "../harness/people.ts";
import { newVisitor, signIn, startAuthorization } from "../harness/sign-in.ts";
import { eventually, sql, unique } from "../harness/stack.ts";

const reason = "Ticket 12";
const cast = {};

beforeAll(async () => {
  cast.support = await staff("support");
});

const withoutPassword = async (fields = {}) => expectMirrored((await admin.createUser(fields)).id);
const casesOf = async ({ id }) =>
  (await cast.support.get("/support/cases?limit=1000")).body.data.filter(({ users }) =>
    users.some((user) => user.id === id),
  );

it("finds a person by email, name, phone, subject and either id", async () => {
  const [lastName, subject, digits] = [unique("Name"), unique(), randomInt(1e7, 1e8)];
  const person = await newcomer({ lastName });
  await person.patch("/me/profile", { phone: `+346${digits}` });
  await cast.support.post(`/users/${person.id}/identities`, { provider: "google", subject, reason });
  for (const q of [
    person.email.toUpperCase(),
    `pat ${lastName}`,
    `0034 6${digits}`,
    subject,
    person.id,
    ` ${person.keycloakId} `,
  ]) {
    const { body } = await cast.support.get(`/support/search?${new URLSearchParams({ q })}`);
    expect(body.data, q).toMatchObject([{ id: person.id }]);
  }
});

it("shows where each role comes from, and audits the view", async () => {
  const [person, composite, inner, parent] = [
    await newcomer(),
    await admin.createRole(),
    await admin.createRole(),
    await admin.createGroup(),
  ];
  await admin.post(`/roles/${composite.name}/composites`, [inner]);
  await admin.post(`/groups/${parent.id}/role-mappings/realm`, [composite]);
  await admin.put(`/users/${person.keycloakId}/groups/${(await admin.createGroup(parent)).id}`);
  await admin.post(`/users/${person.keycloakId}/role-mappings/realm`, [inner]);
  const sources = [
    { group: null, through: [] },
    { group: parent.path, through: [composite.name] },
  ];
  const overview = await eventually(async () => {
    const { body } = await cast.support.get(`/users/${person.id}/overview`);
    expect(body.roles).toContainEqual({ name: inner.name, client: null, sources });
    return body;
  });
  expect(overview).toMatchObject({ credentials: [{ type: "password" }], sessions: [{ id: person.sessionId }] });
  expect(await auditOf(person.id)).toContainEqual(
    expect.objectContaining({ action: "user.viewed", actor_id: cast.support.id }),
  );
});

it("names the sources of an inherited role, which cannot be revoked directly", async () => {
  const [staffAdmin, person, group] = [await staff("admin"), await newcomer(), await admin.createGroup()];
  const [role, composite] = [await admin.createRole(), await admin.createRole()];
  await admin.post(`/roles/${composite.name}/composites`, [role]);
  await admin.post(`/groups/${group.id}/role-mappings/realm`, [role]);
  await admin.post(`/users/${person.keycloakId}/role-mappings/realm`, [role, composite]);
  await admin.put(`/users/${person.keycloakId}/groups/${group.id}`);
  // Wait for all messages, because the user's group membership can be mirrored before the group's role is.
  await untilCaughtUp();
  const revoke = ({ name }) => staffAdmin.delete(`/users/${person.id}/roles/${name}`, { reason });

  const [first, second] = [await revoke(role), await revoke(role)];
  expect(first).toMatchObject({ status: 200, body: { realmRoles: expect.arrayContaining([role.name]) } });
  expect(second).toMatchObject(refusal(409, "ROLE_INHERITED"));
  expect(second.body.detail).toBe(
    `The user inherits ${role.name} from the group ${group.path} and the role ${composite.name}. Change that in Keycloak.`,
  );
  expect((await actionsOf(person.id)).filter((action) => action === "role.revoked")).toHaveLength(1);
  expect((await revoke(composite)).body.realmRoles).not.toContain(composite.name);
});

it("links an identity, names the user who already has it, and needs confirmation to take a last sign-in method", async () => {
  const [first, second, { post, delete: remove }] = [await withoutPassword(), await withoutPassword(), cast.support];
  const link = { provider: "google", subject: unique(), reason };
  expect((await post(`/users/${first.id}/identities`, link)).body.identities).toMatchObject([
    { subject: link.subject },
  ]);
  expect(await post(`/users/${second.id}/identities`, link)).toMatchObject({
    status: 409,
    body: { code: "IDENTITY_TAKEN", userId: first.id },
  });
  expect(await post(`/users/${first.id}/identities`, { ...link, subject: "another" })).toMatchObject(
    refusal(409, "PROVIDER_ALREADY_LINKED"),
  );
  expect(await post(`/users/${second.id}/identities/move`, link)).toMatchObject(refusal(409, "LAST_WAY_IN"));
  expect((await post(`/users/${second.id}/identities/move`, { ...link, confirm: true })).body.identities).toHaveLength(
    1,
  );
  expect(await admin.get(`/users/${first.keycloakId}/federated-identity`)).toEqual([]);
  expect(await remove(`/users/${second.id}/identities/google`, { reason })).toMatchObject(refusal(409, "LAST_WAY_IN"));
  expect((await remove(`/users/${second.id}/identities/google`, { reason, confirm: true })).body.identities).toEqual(
    [],
  );
  expect((await actionsOf(first.id)).filter((action) => action.startsWith("identity"))).toEqual([
    "identity.linked",
    "identity.unlinked",
  ]);
  expect((await mailTo(first.email, /change to your account/)).text).not.toContain(reason);
});

it("requires a reason and MFA, and stops support staff from acting on their own account or on other staff", async () => {
  const [person, withoutMfa, manager, { support }] = [await newcomer(), await newcomer(), await staff("manager"), cast];
  await admin.post(`/users/${withoutMfa.keycloakId}/role-mappings/realm`, [await admin.get("/roles/admin")]);
  await expectMirrored(withoutMfa.keycloakId, { realmRoles: expect.arrayContaining(["admin"]) });
  const posts = ["suspend", "reactivate", "unlock", "end-sessions", "reset-second-factor", "send-password-reset"];
  for (const verb of posts) {
    expect((await support.post(`/users/${person.id}/${verb}`, {})).status, verb).toBe(400);
    for (const { id } of [support, manager])
      expect((await support.post(`/users/${id}/${verb}`, { reason })).status, verb).toBe(403);
  }
  const calls = [
    ...[...posts, "identities", "identities/move", "cancel-erasure"].map((verb) => [
      "POST",
      `/users/${person.id}/${verb}`,
    ]),
    ...["", "/identities/google", "/roles/coach"].map((rest) => ["DELETE", `/users/${person.id}${rest}`]),
    ["PUT", `/users/${person.id}/roles/coach`],
    ["POST", "/merges"],
    ["POST", `/merges/${person.id}/undo`],
  ];
  for (const [method, path] of calls)
    expect(await withoutMfa.call(method, path, { reason }), path).toMatchObject(refusal(403, "STEP_UP_REQUIRED"));
});

it("ends sessions, resets a second factor, unlocks, and sends a reset", async () => {
  const person = await newcomer();
  const act = async (verb) =>
    expect((await cast.support.post(`/users/${person.id}/${verb}`, { reason })).status).toBe(204);
  await act("end-sessions");
  expect((await person.get("/auth/me")).status).toBe(401);

  await admin.put(`/users/${person.keycloakId}`, { credentials: [totpCredential(toBase32(unique("secret")))] });
  await act("reset-second-factor");
  expect(await admin.get(`/users/${person.keycloakId}/credentials`)).toMatchObject([{ type: "password" }]);

  await eventually(async () => {
    await signIn({ ...person, password: "wrong" }).catch(() => {});
    expect(await admin.get(`/attack-detection/brute-force/users/${person.keycloakId}`)).toMatchObject({
      disabled: true,
    });
  });
  await act("unlock");
  expect(await signIn(person)).toHaveProperty("access_token");

  await act("send-password-reset");
  await expect.poll(async () => (await mailsTo(person.email)).map(({ text }) => text).join()).toContain("action-token");
});

it("lists a blocked sign-in, a subject clash and a likely duplicate as cases, until each is resolved or dismissed", async () => {
  const [person, other, { support }] = [await newcomer(), await newcomer(), cast];
  await (await newVisitor().open(startAuthorization({ kc_idp_hint: "google" }).url)).submit({ email: person.email });
  const subject = digest(person.email);
  await expect
    .poll(() => casesOf(person))
    .toMatchObject([{ kind: "ACCOUNT_EXISTS", provider: "google", value: subject }]);
  await support.post(`/users/${person.id}/identities`, { provider: "google", subject, reason });
  expect(await casesOf(person)).toEqual([]);

  await admin.link(other.keycloakId, "google", subject);
  await expect
    .poll(() => casesOf(person))
    .toMatchObject([{ kind: "SUBJECT_CLASH", users: [{ id: person.id }, { id: other.id }] }]);
  expect((await support.delete(`/users/${other.id}/identities/google`, { reason })).status).toBe(200);
  expect(await casesOf(person)).toEqual([]);

  await other.patch("/me/profile", { contactChannels: [{ type: "EMAIL", value: person.email }] });
  const [duplicate] = await casesOf(person);
  expect(duplicate).toMatchObject({ kind: "LIKELY_DUPLICATE", value: person.email });
  await support.post(`/support/cases/${duplicate.id}/dismiss`, { reason });
  expect(await casesOf(person)).toEqual([]);
});

it("shows a failed job and a parked message, and retries them", async () => {
  const { support } = cast;
  const [{ id }] = await sql("SELECT id FROM add_job('run-merge', '{}', max_attempts => 1)");
  const failedAt = async () => (await support.get("/operations")).body.failedJobs.find((job) => job.id === id).runAt;
  const first = await eventually(failedAt);
  expect((await support.post(`/operations/jobs/${id}/retry`)).status).toBe(204);
  await expect.poll(failedAt).not.toBe(first);
  await sql("SELECT complete_jobs(ARRAY[$1::bigint])", id);

  const body = JSON.stringify({ realmId: (await admin.get("")).id, userIds: [], realmChanged: false });
  const [parked] = await sql(
    "INSERT INTO parked_messages VALUES (gen_random_uuid(), $1, 'key', $2, 1, 'why') RETURNING id",
    unique(),
    Buffer.from(body),
  );
  expect((await support.get("/operations")).body).toMatchObject({
    outbox: { depth: expect.any(Number) },
    syncLagSeconds: expect.any(Number),
  });
  expect((await support.get("/operations")).body.parked).toContainEqual(expect.objectContaining(parked));
  expect((await support.post(`/operations/parked/${parked.id}/retry`)).status).toBe(204);
  expect(await sql("SELECT FROM parked_messages WHERE id = $1", parked.id)).toEqual([]);
});
