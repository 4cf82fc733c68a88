import { randomUUID } from "node:crypto";
import { expect, it } from "vitest";
import { createClient, paginate } from "../../sync-service/client/index.ts";
import { api, apiAs, backend, expectMirrored } from "../support/api.ts";
import { newPage } from "../support/browser.ts";
import { inspect } from "../support/inspect.ts";
import { admin } from "../support/keycloak.ts";
import { see } from "../support/pages.ts";
import { registered } from "../support/people.ts";
import { sql, sqlAt, stack, unique } from "../support/stack.ts";

it("resolves 1,000 ids, Keycloak ids and emails in one call, and no more", async () => {
  const [a, b, c] = await Promise.all([1, 2, 3].map(async () => expectMirrored((await admin.createUser()).id)));
  const unknown = Array.from({ length: 997 }, () => randomUUID());
  const asked = { ids: [a.id, ...unknown], keycloakIds: [b.keycloakId], emails: [c.email.toUpperCase()] };
  const { body } = await api.post("/users/lookup", asked);
  expect(body).toEqual({ data: [a, b, c].sort((x, y) => x.id.localeCompare(y.id)), missing: unknown });
  expect((await api.post("/users/lookup", { ...asked, emails: ["a", "b"] })).status).toBe(400);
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

it("lists tenants, roles and groups through the client, which throws coded errors", async () => {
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

it("shows the reader's role the views, which agree with the API, and no table", async () => {
  const owner = await registered("coach");
  const [username, password] = [unique("reader"), unique()];
  await sql(`CREATE ROLE ${username} LOGIN PASSWORD '${password}' IN ROLE cloaksync_reader`);
  const asReader = sqlAt(Object.assign(new URL(stack.databaseUrl), { username, password }).href);
  const rowsIn = (view, column = "user_id") =>
    asReader(`SELECT * FROM cloaksync_v1.${view} WHERE ${column} = $1`, owner.id);
  await admin.link(owner.keycloakId, "google", username);
  const user = await expectMirrored(owner.keycloakId, { identities: [{}] });
  expect(await rowsIn("users", "id")).toMatchObject([{ email: owner.email, status: "ACTIVE", merged_into: null }]);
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

it("serves the API reference from its own origin", async () => {
  const [page, origins] = [await newPage(), new Set()];
  page.on("request", (request) => origins.add(new URL(request.url()).origin));
  await page.goto(`${stack.service.url}/docs`);
  await page.getByLabel("Filter").fill("event");
  await page.getByRole("listitem").filter({ hasText: "/api/v1/events" }).getByText("Details").click();
  await see(page, "Seconds to wait");
  await inspect(page, "reference", "API reference");
  expect([...origins]).toEqual([stack.service.url]);
});
