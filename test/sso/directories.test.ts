import { expect, it } from "vitest";
import { admin } from "../harness/keycloak.ts";
import { problemOf } from "../harness/pages.ts";
import {
  eventTypesOf,
  invite,
  memberOf,
  newcomer,
  refusal,
  registered,
  registration,
  runJob,
  staff,
  untilPushed,
} from "../harness/people.ts";
import { accountOf, person, scimError, setActive, withDirectory } from "../harness/scim.ts";
import { createPerson } from "../harness/sign-in.ts";
import { activeCompany, publishRecord } from "../harness/sso.ts";
import { controlPart, sql, takeDown, unique } from "../harness/stack.ts";
import { ALONE } from "../harness/tags.ts";

const reason = "Because";

it("creates the account that the first sign-in uses, disables it when the user leaves, and enables it when they return", async () => {
  const { scim, hire, domain, signInAs, base, roles, untilReconciled } = await withDirectory();
  const email = `erin@${domain}`;
  const [user, { id, keycloakId }] = [await hire(email), await accountOf(email)];
  const erin = await signInAs({ subject: "erin", email });
  expect((await erin.get("/auth/me")).body.user.id).toBe(id);

  await scim.patch(user, setActive(false));
  expect((await erin.get(base)).status).toBeGreaterThan(400);
  expect(await eventTypesOf(id)).toContain("auth.membership.deleted.v1");
  await untilPushed(id);
  expect(await admin.get(`/users/${keycloakId}`)).toMatchObject({ enabled: false });
  expect((await signInAs({ subject: "erin", email })).tokens).toBeUndefined();

  await scim.delete(user);
  await hire(email);
  await untilPushed(id);
  await untilReconciled();
  expect(await roles()).toEqual({ [email]: "MEMBER" });
  expect((await (await signInAs({ subject: "erin", email })).get("/auth/me")).body.user.id).toBe(id);
});

it("removes a member who predates the directory, with their invitations and setup links, but not from other tenants", async () => {
  const { scim, owner, domain, base, hire, roles, alias, signInAs } = await withDirectory();
  const pat = await registered("coach", {}, { email: `pat@${domain}` });
  await pat.post("/invitations/accept", { token: await invite(owner, pat.email, "ADMIN") });
  await admin.link(pat.keycloakId, alias, "pat");
  await pat.post(`${base}/invitations`, { email: "friend@example.test" });
  expect((await pat.post(`${base}/setup-links`, { email: "friend@example.test" })).status).toBe(201);
  await owner.post(`${base}/invitations`, { email: pat.email });

  const user = await hire(pat.email, { active: false });
  expect([(await pat.get(base)).status, (await pat.get(`/tenants/${pat.tenant.id}`)).status]).toEqual([404, 200]);
  for (const sent of ["invitations", "setup-links"]) expect((await owner.get(`${base}/${sent}`)).body.data).toEqual([]);
  expect(await pat.post("/auth/client-registration", { ...registration, tenantId: owner.tenant.id })).toMatchObject(
    refusal(403, "INVITATION_REQUIRED"),
  );
  await untilPushed(pat.id);
  expect(problemOf((await signInAs({ subject: "pat", email: pat.email })).visitor)).toBe("notAMember");

  await scim.patch(user, setActive(true));
  expect(await roles()).toEqual({ [pat.email]: "ADMIN" });
  expect(await accountOf(pat.email)).toMatchObject({ first_name: "Pat", enabled: true });
});

it("keeps out a leaver who never had an account", async () => {
  const { hire, domain, signInAs, base, roles } = await withDirectory();
  const email = `gone@${domain}`;
  await hire(email, { active: false });
  const gone = await signInAs({ subject: "gone", email });
  expect((await gone.get(base)).status).toBe(401);
  await expect.poll(async () => eventTypesOf((await accountOf(email)).id)).toContain("auth.membership.deleted.v1");
  expect(await roles()).toEqual({});
});

it("does not change an existing account's identities, name or email, and responds as it does for a new account", async () => {
  const { scim, domain, roles, untilReconciled } = await withDirectory();
  const [known, unverified] = [
    await newcomer({ email: `known@${domain}` }),
    await createPerson({ email: `squatter@${domain}`, emailVerified: false }),
  ];
  const responses = [];
  for (const email of [known.email, unverified.email, `new@${domain}`])
    responses.push(await scim.post("/Users", person(email)));
  expect(new Set(responses.map(({ status, body }) => `${status} ${Object.keys(body)}`)).size).toBe(1);
  await scim.put(`/Users/${responses[0].body.id}`, person(`renamed@${domain}`));
  await untilReconciled();
  expect(await roles()).toEqual({ [known.email]: "MEMBER", [`new@${domain}`]: "MEMBER" });
  await untilPushed(known.id);
  expect(await admin.get(`/users/${known.keycloakId}`)).toMatchObject({
    email: known.email,
    firstName: "Pat",
    federatedIdentities: [],
  });
  await scim.delete(`/Users/${responses[0].body.id}`);
  expect(Object.keys(await roles())).toEqual([`new@${domain}`]);
});

it("lifts neither a suspension nor an admin's removal, and keeps the last owner", async () => {
  const [{ scim, hire, domain, owner, base, roles }, support] = [await withDirectory(), await staff("support")];
  const [a, b] = [await hire(`a@${domain}`), await hire(`b@${domain}`)];
  const [suspended, removed] = [await accountOf(`a@${domain}`), await accountOf(`b@${domain}`)];
  await support.post(`/users/${suspended.id}/suspend`, { reason });
  await owner.delete(`${base}/members/${removed.id}`);
  for (const user of [a, b]) for (const active of [false, true]) await scim.patch(user, setActive(active));
  expect(await accountOf(suspended.email)).toMatchObject({ status: "SUSPENDED", enabled: false });
  expect(Object.keys(await roles())).toEqual([suspended.email]);
  expect((await support.post(`/users/${suspended.id}/reactivate`, { reason })).body.enabled).toBe(true);

  const boss = await hire(owner.email);
  expect(await scim.patch(boss, setActive(false))).toMatchObject(scimError(400, "mutability"));
  expect(await scim.delete(boss)).toMatchObject(scimError(400));
  expect((await scim.get(boss)).body.active).toBe(true);
});

it("finds a user who was renamed at the provider before there was a directory", async () => {
  const { scim, hire, domain, signInAs, roles } = await withDirectory();
  for (const name of ["old", "new"]) await signInAs({ subject: "ann", email: `${name}@${domain}` });
  const { keycloakId } = await accountOf(`old@${domain}`);
  await expect
    .poll(() => sql("SELECT FROM identities WHERE claims->'email'->>0 = $1", `new@${domain}`))
    .toHaveLength(1);
  const user = await hire(`new@${domain}`);
  expect(await roles()).toEqual({ [`old@${domain}`]: "MEMBER" });
  await scim.patch(user, setActive(false));
  expect(await roles()).toEqual({});
  expect(await admin.get(`/users/${keycloakId}`)).toMatchObject({ enabled: true });
});

it("does not confuse the next user of an address with the previous one, who was renamed or has left", async () => {
  const { scim, hire, domain, owner, roles } = await withDirectory();
  const pat = await memberOf(owner, "ADMIN", { email: `pat@${domain}` });
  const user = await hire(pat.email);
  await scim.put(user, person(`pat.smith@${domain}`));
  const successor = await hire(pat.email);
  await scim.patch(user, setActive(false));
  await scim.patch(successor, setActive(true));
  expect(await roles()).toEqual({});
  await scim.patch(user, setActive(true));
  expect(await roles()).toEqual({ [pat.email]: "ADMIN" });
});

it("lets no sign-in undo the role that the directory gave", async () => {
  const { scim, hire, domain, owner, portal, signInAs, roles } = await withDirectory(
    await activeCompany("oidc", { mapping: { roles: { it: "ADMIN" } } }),
  );
  const email = `erin@${domain}`;
  await scim.post("/Groups", { displayName: "Guests", members: [{ value: (await hire(email)).split("/")[2] }] });
  const mapped = await owner.patch(portal, { roles: { guests: "CLIENT", Admin: "ADMIN" } });
  expect(mapped.body.unknownGroups).toEqual(["Admin"]);
  await expect.poll(roles).toEqual({ [email]: "CLIENT" });
  await signInAs({ subject: "erin", email, groups: "it" });
  await expect.poll(async () => eventTypesOf((await accountOf(email)).id)).toContain("auth.sso.session.started.v1");
  expect(await roles()).toEqual({ [email]: "CLIENT" });
});

it("shows an address outside the domains, and provisions it once its domain is verified", async () => {
  const [{ hire, owner, base, portal, roles }, domain] = [await withDirectory(), `${unique("later")}.test`];
  await hire(`erin@${domain}`);
  expect((await owner.get(`${portal}/people?q=ERIN`)).body.data).toMatchObject([
    { state: "outsideDomains", role: null },
  ]);
  const claim = (await owner.post(`${base}/domains`, { domain })).body;
  await publishRecord(claim.record);
  await owner.post(`${base}/domains/${claim.id}/verify`);
  await expect.poll(roles).toEqual({ [`erin@${domain}`]: "MEMBER" });
});

it("includes the stored SCIM attributes in a user's export, and deletes them on erasure", async () => {
  const [{ scim, hire, domain, owner }, staffAdmin] = [await withDirectory(), await staff("admin")];
  const member = await memberOf(owner, "MEMBER", { email: `pat@${domain}` });
  const user = await hire(member.email, { title: "Keeper of secrets" });
  expect((await staffAdmin.get(`/users/${member.id}/export`)).body.directoryUsers).toMatchObject([
    { attributes: { title: "Keeper of secrets" } },
  ]);
  await scim.patch(user, setActive(false));
  expect((await member.delete("/me")).status).toBeLessThan(300);
  await sql("UPDATE erasures SET due_at = now() WHERE user_id = $1", member.id);
  await runJob("erase-due");
  await expect.poll(async () => (await scim.get(user)).status).toBe(404);
  expect(await sql("SELECT FROM leavers WHERE email = $1", member.email)).toEqual([]);
});

it("keeps working while Keycloak is down, and responds with 429 while the database is down", ALONE, async () => {
  const { scim, hire, domain, roles, untilReconciled } = await withDirectory();
  const leaver = await hire(`leaver@${domain}`);
  await takeDown("freeze", "keycloak");
  const made = [];
  for (const name of ["stays", "goes"]) made.push((await scim.post("/Users", person(`${name}@${domain}`))).body.id);
  expect((await scim.patch(leaver, setActive(false))).status).toBe(200);
  expect((await scim.delete(`/Users/${made[1]}`)).status).toBe(204);
  expect((await scim.get("/Users")).body.totalResults).toBe(2);
  expect(await roles()).toEqual({});
  await controlPart("thaw", "keycloak");
  await untilReconciled();
  expect(await roles()).toEqual({ [`stays@${domain}`]: "MEMBER" });

  await takeDown("stop", "database");
  expect(await scim.get("/Users")).toMatchObject({ ...scimError(429), headers: { "retry-after": "5" } });
});

it("does not restore a leaver's access when a new employee gets their address", async () => {
  const other = { externalId: "second" };
  const { scim, hire, domain, owner, base, portal, roles, untilReconciled } = await withDirectory();
  const [pat, sam] = [
    await memberOf(owner, "ADMIN", { email: `pat@${domain}` }),
    await memberOf(owner, "ADMIN", { email: `sam@${domain}` }),
  ];
  const [deleted, reused] = [
    await hire(pat.email, { externalId: "first" }),
    await hire(sam.email, { externalId: "first" }),
  ];
  await scim.delete(deleted);
  const successor = await hire(pat.email, other);
  // For a new employee, Entra ID and Okta look up the inactive SCIM user by its userName and reuse it.
  await scim.patch(reused, setActive(false));
  await scim.put(reused, person(sam.email, { ...other, active: false }));
  for (const user of [reused, successor, reused]) await scim.patch(user, setActive(true));
  await untilReconciled();
  expect(await roles()).toEqual({});
  expect((await pat.get(base)).status).toBe(404);
  expect(await pat.post("/auth/client-registration", { ...registration, tenantId: owner.tenant.id })).toMatchObject(
    refusal(403, "INVITATION_REQUIRED"),
  );
  expect((await owner.get(`${portal}/people`)).body.data).toMatchObject(
    Array(2).fill({ state: "addressHeld", leaver: "Erin" }),
  );

  await sam.delete("/me");
  await sql("UPDATE erasures SET due_at = now() WHERE user_id = $1", sam.id);
  await runJob("erase-due");
  // Look the old account up by id and not only by email. The job `tend-directories` runs every minute, and may already
  // have created a new account with that email.
  await expect.poll(() => sql("SELECT FROM users WHERE id = $1 AND email = $2", sam.id, sam.email)).toEqual([]);
  await runJob("tend-directories");
  await expect.poll(roles).toEqual({ [sam.email]: "MEMBER" });
  expect((await accountOf(sam.email)).id).not.toBe(sam.id);

  await scim.put(successor, person(pat.email, { externalId: "first", name: { givenName: "ERIN", familyName: "Wed" } }));
  expect(await roles()).toEqual({ [sam.email]: "MEMBER", [pat.email]: "ADMIN" });
});

it("gives a recreated SCIM user the account that the directory created, without its role", async () => {
  const { scim, hire, domain, owner, base, roles } = await withDirectory();
  const email = `erin@${domain}`;
  const [user, { id }] = [await hire(email, { externalId: "first" }), await accountOf(email)];
  await owner.patch(`${base}/members/${id}`, { role: "ADMIN" });
  await scim.delete(user);
  await hire(email, { externalId: "second" });
  expect(await roles()).toEqual({ [email]: "MEMBER" });
  expect(await accountOf(email)).toMatchObject({ id, enabled: true });
});

it("undoes a return when the next update describes a different person, until an admin confirms that it is the same one", async () => {
  const { scim, hire, domain, owner, portal, roles } = await withDirectory();
  const pat = await memberOf(owner, "ADMIN", { email: `pat@${domain}` });
  const user = await hire(pat.email, { externalId: "first" });
  for (const active of [false, true]) await scim.patch(user, setActive(active));
  await scim.put(user, person(pat.email, { externalId: "second", title: "Newcomer" }));
  expect(await roles()).toEqual({});
  expect((await pat.get("/me/export")).body.directoryUsers).toEqual([]);

  expect((await owner.post(`${portal}/people/${user.split("/")[2]}/return`)).status).toBe(204);
  await expect.poll(roles).toEqual({ [pat.email]: "ADMIN" });
  await scim.put(user, person(pat.email, { externalId: "second" }));
  expect(await roles()).toEqual({ [pat.email]: "ADMIN" });
});

it("keeps a leaver blocked after their SCIM user was renamed to free the address", async () => {
  const { scim, hire, domain, owner, portal } = await withDirectory();
  const pat = await memberOf(owner, "ADMIN", { email: `pat@${domain}` });
  const user = await hire(pat.email);
  await scim.patch(user, setActive(false));
  await scim.put(user, person(`pat.old@${domain}`, { active: false }));
  await hire(pat.email);
  expect((await owner.get(`${portal}/people`)).body.data).toMatchObject([{ state: "left" }, { state: "addressHeld" }]);
  expect(await pat.post("/auth/client-registration", { ...registration, tenantId: owner.tenant.id })).toMatchObject(
    refusal(403, "INVITATION_REQUIRED"),
  );
});

it("counts two SCIM users of one account as one person, and gives the account no address that is taken", async () => {
  const { scim, hire, domain, owner, portal, roles, untilReconciled } = await withDirectory();
  const email = `erin@${domain}`;
  const [first, second] = [await hire(email), await hire(email, { userName: "second" })];
  await scim.post("/Groups", { displayName: "IT", members: [{ value: second.split("/")[2] }] });
  await owner.patch(portal, { roles: { it: "ADMIN" } });
  await untilReconciled();
  await scim.put(first, person(email));
  expect(await roles()).toEqual({ [email]: "ADMIN" });
  await scim.patch(second, setActive(false));
  await untilReconciled();
  expect(await roles()).toEqual({ [email]: "MEMBER" });
  await scim.put(first, person(owner.email, { name: { familyName: "Wed" } }));
  expect(await accountOf(email)).toMatchObject({ last_name: "Wed" });
  await scim.put(first, person(email, { active: false }));
  expect(await roles()).toEqual({});
});
