import { randomUUID } from "node:crypto";
import { expect, it } from "vitest";
import { createClient, paginate } from "../../client/src/index.ts";
import { api, apiAs, backend, expectMirrored } from "../harness/api.ts";
import { admin } from "../harness/keycloak.ts";
import { actionsOf, organizationOf, registered, staff } from "../harness/people.ts";
import { sql, sqlAt, stack, unique } from "../harness/stack.ts";
import { ALONE } from "../harness/tags.ts";

it("resolves 1,000 ids, Keycloak ids and emails in one call, and no more", async () => {
  const [a, b, c] = await Promise.all([1, 2, 3].map(async () => expectMirrored((await admin.createUser()).id)));
  const unknown = Array.from({ length: 997 }, () => randomUUID());
  const lookup = { ids: [a.id, ...unknown], keycloakIds: [b.keycloakId], emails: [c.email.toUpperCase()] };
  const { body } = await api.post("/users/lookup", lookup);
  expect(body).toEqual({ data: [a, b, c].sort((x, y) => x.id.localeCompare(y.id)), missing: unknown });
  expect((await api.post("/users/lookup", { ...lookup, emails: ["a", "b"] })).status).toBe(400);
});

it("gives a user an ETag that changes with a role that comes through a group", async () => {
  const [{ id: keycloakId }, group, role] = [
    await admin.createUser(),
    await admin.createGroup(),
    await admin.createRole(),
  ];
  await admin.put(`/users/${keycloakId}/groups/${group.id}`);
  const { id } = await expectMirrored(keycloakId, { groups: [group.path] });
  const headers = { "if-none-match": (await api.get(`/users/${id}`)).headers.get("etag") };
  const again = async () => (await apiAs(() => backend.token(), { headers }).get(`/users/${id}`)).status;
  expect(await again()).toBe(304);
  await admin.post(`/groups/${group.id}/role-mappings/realm`, [role]);
  await expect.poll(again).toBe(200);
});

it("lists tenants, roles and groups through the client, which throws coded errors", ALONE, async () => {
  const [{ tenant }, group] = [await registered("agency"), await admin.createGroup()];
  const client = createClient({ url: stack.service.url, keycloakUrl: stack.keycloak.url, ...stack.backend });
  async function all(path) {
    const items = [];
    for await (const item of paginate((cursor) => client.api.GET(path, { params: { query: { cursor, limit: 7 } } })))
      items.push(item);
    return items;
  }
  expect(await all("/api/v1/tenants")).toContainEqual(expect.objectContaining({ id: tenant.id }));
  expect(await all("/api/v1/roles")).toHaveLength((await sql("SELECT FROM roles")).length);
  await expect.poll(() => all("/api/v1/groups")).toContainEqual({ ...group, parentId: null });
  await expect(client.user(randomUUID())).rejects.toMatchObject({ status: 404, code: "NOT_FOUND" });
  const impostor = createClient({
    url: stack.service.url,
    keycloakUrl: stack.keycloak.url,
    ...stack.backend,
    clientSecret: "x",
  });
  await expect(impostor.now()).rejects.toMatchObject({ name: "CloaksyncError", status: 401, code: "CLIENT_REFUSED" });
});

it("gives a backend a user's profile, an empty one before they have any, and none once they are deleted", async () => {
  const [coach, bare] = [await registered("coach"), await expectMirrored((await admin.createUser()).id)];
  const { body: own } = await coach.patch("/me/profile", { bio: "Hello", phone: "+34612345678" });
  expect(await api.get(`/users/${coach.id}/profile`)).toMatchObject({ status: 200, body: own });
  expect((await api.get(`/users/${bare.id}/profile`)).body).toMatchObject({ displayName: null, contactChannels: [] });
  expect(await actionsOf(coach.id)).not.toContain("user.viewed");
  await (await staff("manager")).get(`/users/${coach.id}/profile`);
  expect(await actionsOf(coach.id)).toContain("user.viewed");
  await admin.delete(`/users/${coach.keycloakId}`);
  await expect.poll(async () => (await api.get(`/users/${coach.id}/profile`)).status).toBe(404);
});

it("lets cloaksync_reader read the views, which agree with the API, but no table", async () => {
  const owner = await registered("coach");
  const [username, password] = [unique("reader"), unique()];
  await sql(`CREATE ROLE ${username} LOGIN PASSWORD '${password}' IN ROLE cloaksync_reader`);
  const asReader = sqlAt(Object.assign(new URL(stack.databaseUrl), { username, password }).href);
  const rowsIn = (view, column = "user_id") =>
    asReader(`SELECT * FROM cloaksync_v1.${view} WHERE ${column} = $1`, owner.id);
  await admin.link(owner.keycloakId, "google", username);
  const user = await expectMirrored(owner.keycloakId, { identities: [{}] });
  expect(await rowsIn("users", "id")).toMatchObject([{ email: owner.email, status: "ACTIVE", merged_into: null }]);
  expect(await rowsIn("profiles")).toMatchObject([{ display_name: "Pat Doe", locale: "en", completed_steps: [] }]);
  const { id, slug, name } = owner.tenant;
  const tenant = () => asReader("SELECT * FROM cloaksync_v1.tenants WHERE id = $1", id);
  await expect.poll(tenant).toMatchObject([{ slug, name, type: "workspace", status: "ACTIVE", plan: "free" }]);
  const organization = `/organizations/${await organizationOf(id)}`;
  await admin.put(organization, { ...(await admin.get(organization)), enabled: false });
  await expect.poll(tenant).toMatchObject([{ status: "SUSPENDED" }]);
  expect(await rowsIn("identities")).toMatchObject(user.identities);
  expect(await rowsIn("memberships")).toMatchObject([{ tenant_id: owner.tenant.id, role: "OWNER" }]);
  expect(
    (await rowsIn("effective_roles"))
      .filter(({ client }) => !client)
      .map(({ role }) => role)
      .sort(),
  ).toEqual(user.realmRoles.toSorted());
  expect(
    await asReader(
      "SELECT DISTINCT table_schema FROM information_schema.tables WHERE table_schema !~ '^(pg_|information)'",
    ),
  ).toEqual([{ table_schema: "cloaksync_v1" }]);
  await expect(asReader("DELETE FROM cloaksync_v1.identities")).rejects.toThrow("permission denied");
});
