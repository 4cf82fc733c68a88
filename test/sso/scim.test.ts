import { randomUUID } from "node:crypto";
import fc from "fast-check";
import { expect, it } from "vitest";
import { api } from "../harness/api.ts";
import { eventTypesOf, memberOf } from "../harness/people.ts";
import { accountOf, CORE, ENTERPRISE, person, scimAt, scimError, setActive, withDirectory } from "../harness/scim.ts";
import { logOf, sql, unique } from "../harness/stack.ts";

const membersOf = async (scim, group) => (await scim.get(group)).body.members.map(({ value }) => value).sort();

it("handles an initial sync and later changes, as Entra ID sends them", async () => {
  const { scim, domain, owner, portal, roles, untilReconciled } = await withDirectory();
  await owner.patch(portal, { roles: { "guid-of-it": "ADMIN" } });
  expect((await scim.get(`/Users?filter=userName+eq+"${randomUUID()}"`)).body).toMatchObject({
    totalResults: 0,
    Resources: [],
    startIndex: 1,
  });
  const sent = (name) => ({
    schemas: [`${CORE}:User`, ENTERPRISE, "urn:acme:unknown"],
    externalId: name,
    userName: `${name}@Corp.onmicrosoft.test`,
    active: "True",
    emails: [{ primary: true, type: "work", value: `${name}@${domain}` }],
    meta: { resourceType: "User" },
    name: { familyName: "Lee", givenName: name },
    roles: [],
  });
  const [ann, bob] = [await scim.post("/Users", sent("Ann")), await scim.post("/Users", sent("Bob"))];
  expect(ann).toMatchObject({
    status: 201,
    headers: { location: ann.body.meta.location, "content-type": "application/scim+json; charset=utf-8" },
    body: { userName: "Ann@Corp.onmicrosoft.test", active: true, emails: [{ value: `Ann@${domain}` }] },
  });
  const [a, b] = [ann.body.id, bob.body.id];
  for (const filter of [
    'USERNAME eq "ann@corp.onmicrosoft.test"',
    'externalId eq "Ann"',
    `emails[type eq "work"].value eq "ann@${domain}"`,
    `emails[type eq "work" and value eq "ann@${domain}"]`,
  ])
    expect(await scim.find("Users", filter), filter).toEqual([a]);
  expect(await scim.find("Users", 'externalId eq "ann"')).toEqual([]);
  await scim.patch(`/Users/${a}`, { op: "Add", path: `${ENTERPRISE}:manager`, value: b });
  expect(await scim.find("Users", `id eq "${a}" and manager eq "${b}"`)).toEqual([a]);

  const { id } = (await scim.post("/Groups", { displayName: "IT", externalId: "guid-of-it", meta: {} })).body;
  const group = `/Groups/${id}`;
  expect(
    (await scim.patch(group, { op: "Add", path: "members", value: [{ $ref: null, value: a }, { value: b }] })).status,
  ).toBe(204);
  const { Resources } = (await scim.get('/Groups?excludedAttributes=members&filter=displayName eq "it"')).body;
  expect(Resources.map(Object.keys)).toEqual([["schemas", "id", "displayName", "externalId", "meta"]]);
  expect(await scim.find("Groups", `id eq "${id}" and members[value eq "${a}"]`)).toEqual([id]);
  await expect.poll(roles).toEqual({ [`ann@${domain}`]: "ADMIN", [`bob@${domain}`]: "ADMIN" });

  const account = await accountOf(`ann@${domain}`);
  await scim.patch(group, { op: "Remove", path: "members", value: [{ value: a }] });
  expect(await membersOf(scim, group)).toEqual([b]);
  const renamed = await scim.patch(
    `/Users/${a}`,
    { op: "Replace", path: "userName", value: "Ann.New@Corp.onmicrosoft.test" },
    { op: "Replace", path: 'emails[type eq "work"].value', value: `ann.new@${domain}` },
    { op: "Replace", value: { "name.familyName": "New", externalId: "ann2" } },
  );
  expect(renamed.body).toMatchObject({ id: a, externalId: "ann2", name: { givenName: "Ann", familyName: "New" } });
  await scim.patch(`/Users/${b}`, { op: "Replace", path: "active", value: "False" });
  await untilReconciled();
  expect(await roles()).toEqual({ [`ann.new@${domain}`]: "MEMBER" });
  await expect
    .poll(() => accountOf(`ann.new@${domain}`))
    .toMatchObject({ id: account.id, last_name: "New", username: `ann.new@${domain}`, pending: null });
  expect((await scim.get(`/Users/${b}`)).body.active).toBe(false);
  expect((await scim.delete(`/Users/${b}`)).status).toBe(204);
  expect(await scim.get(`/Users/${b}`)).toMatchObject(scimError(404));
  expect(await membersOf(scim, group)).toEqual([]);
});

it("handles an initial sync and later changes, as Okta sends them", async () => {
  const { directory, domain, owner, base, roles, untilReconciled } = await withDirectory();
  const [scim, password] = [scimAt(directory.baseUrl, directory.token, "application/json"), unique("secret")];
  expect((await scim.get("/Users?startIndex=1&count=2")).body).toMatchObject({ totalResults: 0, itemsPerPage: 0 });
  const sent = ["a", "b", "c"].map((name) =>
    person(`${name}@${domain}`, { password, groups: [], externalId: `00u${name}` }),
  );
  const ids = [];
  for (const each of sent) ids.push((await scim.post("/Users", each)).body.id);
  const [a, b, c] = ids;
  expect(await scim.post("/Users", { ...sent[0], userName: `A@${domain}` })).toMatchObject(
    scimError(409, "uniqueness"),
  );
  expect((await scim.get("/Users?startIndex=2&count=2")).body).toMatchObject({
    totalResults: 3,
    startIndex: 2,
    Resources: [{ id: b }, { id: c }],
  });
  const stored = await sql("SELECT * FROM directory_users WHERE directory_id = $1", directory.id);
  expect(JSON.stringify([stored, (await scim.get("/Users")).body]) + logOf("service")).not.toContain(password);

  const { id } = (await scim.post("/Groups", { displayName: "Sales", members: [] })).body;
  const group = `/Groups/${id}`;
  const changes = [
    () => scim.patch(group, { op: "replace", value: { id, displayName: "Sellers" } }),
    () => scim.patch(group, { op: "replace", path: "members", value: [{ value: a }, { value: b, display: "b" }] }),
    () => scim.patch(group, { op: "remove", path: `members[value eq "${a}"]` }),
    () => scim.put(group, { id, displayName: "Sellers", members: [{ value: b }, { value: c }] }),
  ];
  for (const change of changes) for (const _ of [1, 2]) expect((await change()).status).toBeLessThan(300);
  expect(await membersOf(scim, group)).toEqual([b, c]);
  expect((await eventTypesOf(owner.tenant.id)).filter((type) => type.includes("directory"))).toHaveLength(5);
  await untilReconciled();

  expect((await scim.put(`/Users/${c}`, { ...sent[2], id: c, active: false })).body.active).toBe(false);
  expect((await scim.patch(`/Users/${a}`, setActive(false))).body).toMatchObject({
    active: false,
    userName: `a@${domain}`,
  });
  expect(await scim.find("Users", `userName eq "a@${domain}"`)).toEqual([a]);
  expect(await roles()).toEqual({ [`b@${domain}`]: "MEMBER" });
  const userId = (await accountOf(`b@${domain}`)).id;
  expect((await api.get(`${base}/groups?userId=${userId}`)).body.data).toMatchObject([{ id, name: "Sellers" }]);
  expect((await api.get(`${base}/groups/${id}/members`)).body.data).toEqual([{ userId }]);
  expect((await scim.delete(group)).status).toBe(204);
  expect((await api.get(`${base}/groups`)).body.data).toEqual([]);
});

it("serves OneLogin, JumpCloud and authentik", async () => {
  const { scim, domain, hire, roles } = await withDirectory();
  await hire("erin", { emails: { value: `erin@${domain}`, type: "work" } });
  const probe = await hire("test@example.com");
  expect((await scim.put(probe, person("test@example.com", { title: "x" }))).body.title).toBe("x");
  expect((await scim.delete(probe)).status).toBe(204);
  expect(await roles()).toEqual({ [`erin@${domain}`]: "MEMBER" });
  expect(await sql("SELECT FROM users WHERE email = 'test@example.com'")).toEqual([]);
  const config = (await scim.get("/ServiceProviderConfig")).body;
  for (const field of ["patch", "bulk", "filter", "changePassword", "sort", "etag"])
    expect(config[field]).toHaveProperty("supported");
  expect((await scim.get("/ResourceTypes")).body.Resources).toMatchObject([
    { endpoint: "/Users" },
    { endpoint: "/Groups" },
  ]);
  expect((await scim.get(`/Schemas/${CORE}:User`)).body.attributes).toContainEqual(
    expect.objectContaining({ name: "userName", required: true }),
  );
});

it("rejects bad requests with SCIM errors, and shows the admin why", async () => {
  const { scim, directory, owner, portal, hire } = await withDirectory();
  const user = await hire("erin");
  const filtered = (filter) => scim.get(`/Users?${new URLSearchParams({ filter })}`);
  expect(await scimAt(directory.baseUrl, "wrong").get("/Users")).toMatchObject(scimError(401));
  for (const filter of [
    'userName co "e"',
    'title eq "x"',
    "userName eq",
    'userName eq "a" or active eq true',
    `userName eq "${"a".repeat(1000)}"`,
    'constructor eq "x"',
    'userName eq "\u0000"',
  ])
    expect(await filtered(filter), filter).toMatchObject(scimError(400, "invalidFilter"));
  for (const body of ["{", "[]", { userName: "a\u0000" }])
    expect(await scim.post("/Users", body)).toMatchObject(scimError(400, "invalidSyntax"));
  for (const body of [{}, { userName: "a".repeat(501) }])
    expect(await scim.post("/Users", body)).toMatchObject(scimError(400, "invalidValue"));
  for (const path of ["/Users/erin", "/Bulk"]) expect(await scim.get(path)).toMatchObject(scimError(404));
  expect((await scim.get("/Users?count=999999&startIndex=-4")).body).toMatchObject({ startIndex: 1, itemsPerPage: 1 });
  expect(
    await scim.patch(user, { op: "add", path: "title", value: "Boss" }, { op: "remove", path: "userName" }),
  ).toMatchObject(scimError(400));
  expect((await scim.get(user)).body).not.toHaveProperty("title");
  expect(await scim.post("/Users", person("big", { title: "x".repeat(200_000) }))).toMatchObject(scimError(413));
  expect((await owner.get(`${portal}/requests?failed=true&limit=2`)).body.data).toMatchObject([
    { method: "POST", path: "/Users", status: 413 },
    { method: "PATCH", path: user, error: "userName is required." },
  ]);
});

it("keeps a group equal to a plain set, through any sequence of changes", async () => {
  const { scim, hire } = await withDirectory();
  const ids = [];
  for (const name of "abcde") ids.push((await hire(name)).split("/")[2]);
  const values = (some) => some.map((value) => ({ value }));
  const [added, without, only] = [
    (old, some) => [...new Set([...old, ...some])],
    (old, some) => old.filter((id) => !some.includes(id)),
    (_, some) => some,
  ];
  const operationKinds = [
    [added, (some) => [{ op: "Add", path: "members", value: values(some) }]],
    [added, (some) => [{ op: "add", value: { members: values(some) } }]],
    [without, (some) => [{ op: "Remove", path: "members", value: values(some) }]],
    [without, (some) => some.map((id) => ({ op: "remove", path: `members[value eq "${id}"]` }))],
    [only, (some) => [{ op: "replace", path: "members", value: values(some) }]],
    [() => [], () => [{ op: "remove", path: "members" }]],
  ];
  const steps = fc.array(fc.tuple(fc.constantFrom(...operationKinds), fc.subarray(ids)), { maxLength: 8 });
  const property = fc.asyncProperty(steps, async (sequence) => {
    const group = `/Groups/${(await scim.post("/Groups", { displayName: unique() })).body.id}`;
    let model = [];
    for (const [[next, operations], some] of sequence) {
      model = next(model, some);
      expect((await scim.patch(group, ...operations(some))).status).toBe(204);
      expect(await membersOf(scim, group)).toEqual(model.toSorted());
    }
  });
  await fc.assert(property, { seed: 2, numRuns: 25 });
});

it("cannot read or change another tenant's users and groups, on any route", async () => {
  const [ours, theirs] = [await withDirectory(), await withDirectory()];
  const email = `erin@${theirs.domain}`;
  const user = await theirs.hire(email);
  const [userId, both] = [user.split("/")[2], await memberOf(ours.owner, "MEMBER", { email: `both@${theirs.domain}` })];
  const groupId = (await theirs.scim.post("/Groups", { displayName: "IT", members: [{ value: userId }] })).body.id;
  const state = async () => [
    (await theirs.scim.get("/Users")).body,
    (await theirs.scim.get("/Groups")).body,
    await theirs.roles(),
    await accountOf(email),
    await ours.roles(),
  ];
  const before = await state();

  const [own, group] = [
    await ours.hire("probe"),
    `/Groups/${(await ours.scim.post("/Groups", { displayName: "Ours" })).body.id}`,
  ];
  const misplaced = scimAt(theirs.directory.baseUrl, ours.directory.token);
  const body = { ...person(email), displayName: "Taken", Operations: [setActive(false)] };
  const address = fc.constantFrom(
    email,
    email.toUpperCase(),
    theirs.owner.email,
    both.email,
    `new@${theirs.domain}`,
    `a@${ours.domain}@${theirs.domain}`,
  );
  const route = fc.tuple(fc.constantFrom("GET", "PUT", "PATCH", "DELETE"), fc.constantFrom(user, `/Groups/${groupId}`));
  const property = fc.asyncProperty(route, address, fc.boolean(), async ([method, path], claimed, active) => {
    const sent = method === "GET" ? undefined : body;
    expect(await ours.scim.call(method, path, sent)).toMatchObject(scimError(404));
    expect(await misplaced.call(method, path, sent)).toMatchObject(scimError(401));
    for (const kind of ["/Users", "/Groups"])
      expect([(await misplaced.get(kind)).status, (await misplaced.post(kind, body)).status]).toEqual([401, 401]);
    expect((await ours.scim.put(own, person(claimed, { active, name: { givenName: "Taken" } }))).status).toBe(200);
    await ours.scim.delete(
      `/Users/${(await ours.scim.post("/Users", person(claimed, { userName: unique(), id: userId }))).body.id}`,
    );
    await ours.scim.patch(group, { op: "add", path: "members", value: [{ value: userId }] });
    expect([
      await membersOf(ours.scim, group),
      await ours.scim.find("Users", `id eq "${userId}"`),
      await ours.scim.find("Groups", `members eq "${userId}"`),
    ]).toEqual([[], [], []]);
  });
  await fc.assert(property, { seed: 3, numRuns: 40 });
  await ours.untilReconciled();
  expect(await state()).toEqual(before);
  for (const tail of ["", "/people", "/requests"])
    expect((await ours.owner.get(`${ours.base}/directories/${theirs.directory.id}${tail}`)).status).toBe(404);
  expect((await ours.owner.post(`${ours.base}/directories/${theirs.directory.id}/tokens`)).status).toBe(404);
  expect((await ours.owner.get(`${ours.base}/groups/${groupId}/members`)).status).toBe(404);
});
