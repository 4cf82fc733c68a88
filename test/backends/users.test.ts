import { beforeAll, describe, expect, it } from "vitest";
import { user as userSchema } from "../../sync-service/src/api/representations/user.ts";
import { api, expectMirrored, listUsers } from "../harness/api.ts";
import { admin } from "../harness/keycloak.ts";
import { keycloakSql, stack, unique } from "../harness/stack.ts";

const tag = unique("tag");
const known = {};

beforeAll(async () => {
  const [composite, inner, parent] = [await admin.createRole(), await admin.createRole(), await admin.createGroup()];
  const [group, organization, provider] = [
    await admin.createGroup(parent),
    await admin.createOrganization(),
    await admin.createProvider(),
  ];
  const clientId = unique("billing");
  const viewer = await admin.createRole(`/clients/${await admin.post("/clients", { clientId })}`);
  await admin.post(`/roles-by-id/${composite.id}/composites`, [inner, viewer]);
  await admin.post(`/groups/${parent.id}/role-mappings/realm`, [composite]);

  const gone = await admin.createUser({ lastName: tag });
  await expectMirrored(gone.id);
  await admin.delete(`/users/${gone.id}`);
  const bob = await admin.createUser({ firstName: "100%_sure", lastName: tag });
  const ada = await admin.createUser({ firstName: "Åda", lastName: tag, groups: [group.path] });
  await admin.post(`/organizations/${organization.id}/members`, ada.id);
  await admin.link(bob.id, provider, "b");
  await admin.link(ada.id, provider, "a");
  Object.assign(known, { inner, parent, group, provider, clientId, viewer });
  known.ada = await expectMirrored(ada.id, { identities: [{ subject: "a" }] });
  known.bob = await expectMirrored(bob.id, { identities: [{ subject: "b" }] });
  known.gone = await expectMirrored(gone.id, { status: "DELETED" });
});

describe("listing users", () => {
  it.each([
    ["keycloakId", () => ({ keycloakId: known.ada.keycloakId }), ["ada"]],
    ["email in any case", () => ({ email: known.ada.email.toUpperCase() }), ["ada"]],
    ["username", () => ({ username: known.bob.username }), ["bob"]],
    ["provider", () => ({ provider: known.provider }), ["ada", "bob"]],
    ["provider and subject", () => ({ provider: known.provider, subject: "b" }), ["bob"]],
    ["a role from a composite on a parent group", () => ({ role: known.inner.name }), ["ada"]],
    ["the name of a client role, which is no realm role", () => ({ role: known.viewer.name }), []],
    ["group", () => ({ group: known.group.path }), ["ada"]],
    ["a group that nobody is directly in", () => ({ group: known.parent.path }), []],
    ["tenant", () => ({ tenantId: known.ada.memberships[0].tenantId }), ["ada"]],
    ["part of a name", () => ({ q: tag.slice(1) }), ["ada", "bob"]],
    ["a full name in another case", () => ({ q: `åDA ${tag}` }), ["ada"]],
    ["part of an email", () => ({ q: known.bob.email.slice(3, 17) }), ["bob"]],
    ["wildcards, as text", () => ({ q: `%_sure ${tag}` }), ["bob"]],
    ["wildcards that nobody's name holds", () => ({ q: `%${tag}` }), []],
    ["SQL, as text", () => ({ q: "' OR '1'='1" }), []],
    ["includeDeleted", () => ({ q: tag, includeDeleted: "true" }), ["ada", "bob", "gone"]],
    ["status", () => ({ q: tag, status: "DELETED", includeDeleted: "true" }), ["gone"]],
    ["two filters at once", () => ({ provider: known.provider, role: known.inner.name }), ["ada"]],
  ])("filters by %s", async (_, filters, names) => {
    const ids = (users) => users.map((user) => user.id).sort();
    expect(ids(await listUsers(filters()))).toEqual(ids(names.map((name) => known[name])));
  });

  it("pages by cursor, and has no cursor on the last page", async () => {
    const first = (await api.get(`/users?q=${tag}&limit=1`)).body;
    const second = (await api.get(`/users?q=${tag}&limit=1&cursor=${first.nextCursor}`)).body;
    expect([...first.data, ...second.data]).toEqual(expect.arrayContaining([known.ada, known.bob]));
    expect(second.nextCursor).toBeNull();
  });

  it.each([
    ["/users?limit=0", "limit"],
    ["/users?limit=1001", "limit"],
    ["/users?limit=ten", "limit"],
    ["/users?cursor=nonsense", "cursor"],
    ["/users?tenantId=1", "tenantId"],
    ["/users?status=active", "status"],
    ["/users?subject=1", "provider"],
    ["/users?email=a&email=b", "email"],
    ["/users?q=%00", "q"],
    ["/users?emial=a", "emial"],
    ["/users/7", "id"],
    ["/users/by-keycloak-id/%E0%A4%A", "path"],
  ])("rejects %s with a 400 that names %s", async (path, field) => {
    const { status, headers, body } = await api.get(path);
    expect(status).toBe(400);
    expect(headers.get("content-type")).toMatch(/^application\/problem\+json/);
    expect(body).toMatchObject({ code: "INVALID_INPUT", requestId: headers.get("x-request-id") });
    expect(Object.keys(body.errors)).toEqual([field]);
  });
});

describe("reading one user", () => {
  it("gives exactly the documented shape", async () => {
    const { body } = await api.get(`/users/${known.ada.id}`);
    expect(userSchema.strict().parse(body)).toEqual(known.ada);
    expect(body.clientRoles[known.clientId]).toEqual([known.viewer.name]);
  });

  it("returns the right user to each of many concurrent requests", async () => {
    const wanted = Array.from({ length: 60 }, (_, index) => [known.ada, undefined, known.bob][index % 3]);
    const responses = await Promise.all(wanted.map((user) => api.get(`/users/${user?.id ?? crypto.randomUUID()}`)));
    expect(responses.map(({ body }) => body.id)).toEqual(wanted.map((user) => user?.id));
  });

  it("hides a deleted user unless asked", async () => {
    for (const path of [`/users/${known.gone.id}`, `/users/by-keycloak-id/${known.gone.keycloakId}`]) {
      expect((await api.get(path)).body).toMatchObject({ status: 404, code: "NOT_FOUND" });
      expect((await api.get(`${path}?includeDeleted=true`)).body).toEqual(known.gone);
    }
  });

  it("fetches a user from Keycloak who is not in the mirror yet", async () => {
    const id = unique("silent");
    await keycloakSql(
      "INSERT INTO user_entity (id, username, email_constraint, enabled, realm_id) VALUES ($1, $1, $1, true, $2)",
      id,
      (await admin.get("")).id,
    );
    expect(await listUsers({ keycloakId: id })).toEqual([]);
    expect((await api.get(`/users/by-keycloak-id/${id}`)).body).toMatchObject({ keycloakId: id, username: id });
    expect(await listUsers({ keycloakId: id })).toHaveLength(1);
    expect((await api.get("/users/by-keycloak-id/nobody")).status).toBe(404);
  });
});

it("describes its routes at /openapi.json", async () => {
  const document = await (await fetch(`${stack.service.url}/openapi.json`)).json();
  expect(document.paths["/api/v1/users"].get.parameters.map(({ name }) => name)).toContain("tenantId");
  expect(document.components.schemas.User.required.sort()).toEqual(Object.keys(known.ada).sort());
});
