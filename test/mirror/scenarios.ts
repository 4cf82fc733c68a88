import { expect } from "vitest";
import { expectMirrored, listUsers } from "../harness/api.ts";
import { admin } from "../harness/keycloak.ts";
import { controlPart, eventually, keycloakSql, takeDown, unique } from "../harness/stack.ts";

// brokers.test.ts runs these two scenarios against both the stack's default broker and Qpid.

export async function everyAdminChangeAppears() {
  const { id, username, email } = await admin.createUser({ firstName: "Ada", attributes: { shoe: ["38"] } });
  const created = await expectMirrored(id, { username, email, firstName: "Ada", enabled: true, status: "ACTIVE" });
  expect(created.attributes).toEqual({ shoe: ["38"] });
  expect(created.realmRoles).toEqual(["default-roles-cloaksync", "user"]);

  await admin.updateUser(id, { lastName: "Byron", attributes: { hat: ["7", "6"] } });
  const changed = await expectMirrored(id, { lastName: "Byron" });
  expect(changed.attributes).toEqual({ hat: ["6", "7"] });
  expect(changed).toMatchObject({ id: created.id, version: created.version + 1 });

  await admin.updateUser(id, { enabled: false });
  await expectMirrored(id, { enabled: false, status: "ACTIVE" });

  const role = await admin.createRole();
  await admin.post(`/users/${id}/role-mappings/realm`, [role]);
  await expectMirrored(id, { realmRoles: ["default-roles-cloaksync", role.name, "user"] });
  await admin.delete(`/users/${id}/role-mappings/realm`, [role]);
  await expectMirrored(id, { realmRoles: ["default-roles-cloaksync", "user"] });

  const group = await admin.createGroup(await admin.createGroup());
  await admin.put(`/users/${id}/groups/${group.id}`);
  await expectMirrored(id, { groups: [group.path] });

  const organization = await admin.createOrganization();
  await admin.post(`/organizations/${organization.id}/members`, id);
  await expectMirrored(id, { groups: [group.path], memberships: [{ slug: organization.alias, role: "MEMBER" }] });

  const provider = await admin.createProvider();
  await admin.link(id, provider, "1087", "ada");
  await expectMirrored(id, { identities: [{ provider, subject: "1087", username: "ada" }] });
  await admin.unlink(id, provider);
  await expectMirrored(id, { identities: [] });

  await admin.link(id, provider, "1088");
  await expectMirrored(id, { identities: [{ subject: "1088" }] });
  await admin.delete(`/users/${id}`);
  const bare = { realmRoles: [], groups: [], identities: [], memberships: [] };
  await expectMirrored(id, { status: "DELETED", deletedAt: expect.any(String), email, ...bare });
  expect(await listUsers({ keycloakId: id })).toEqual([]);
}

export async function usersSurviveBrokerAndKeycloakCrash(broker) {
  const lastName = unique("Outage");
  await controlPart("kill", broker);
  const ids = [];
  for (let count = 0; count < 50; count++) ids.push((await admin.createUser({ lastName })).id);

  await takeDown("kill", "keycloak");
  await controlPart("start", "keycloak");
  expect(await listUsers({ q: lastName })).toEqual([]);
  expect(await keycloakSql("SELECT FROM cloaksync_outbox WHERE routing_key LIKE '%.USER.CREATE'")).toHaveLength(50);

  await controlPart("start", broker);
  await eventually(async () => {
    expect((await listUsers({ q: lastName })).map((user) => user.keycloakId).sort()).toEqual(ids.sort());
    expect(await keycloakSql("SELECT FROM cloaksync_outbox WHERE routing_key LIKE '%.cloaksync.%'")).toEqual([]);
  }, 60_000);
}
