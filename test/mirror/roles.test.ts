import { beforeAll, expect, it } from "vitest";
import { listUsers } from "../harness/api.ts";
import { admin } from "../harness/keycloak.ts";
import { eventually, sql, unique } from "../harness/stack.ts";
import { ALONE } from "../harness/tags.ts";

// Keycloak's lists return 100 results by default, so the group has more members than that.
const MEMBERS = 120;
const lastName = unique("Crowd");
const groups = {};

/** Waits until `check` passes for every member, as our API returns them. */
const expectAll = (check) =>
  eventually(async () => {
    const users = await listUsers({ q: lastName });
    expect(users).toHaveLength(MEMBERS);
    for (const user of users) check(user);
  });
const expectAllHaveRole = ({ name }) => expectAll((user) => expect(user.realmRoles).toContain(name));
const expectNoneHasRole = ({ name }) => expectAll((user) => expect(user.realmRoles).not.toContain(name));
const mappingsOf = (group) => `/groups/${group.id}/role-mappings/realm`;

async function importMembers(fields) {
  const users = Array.from({ length: MEMBERS }, (_, index) => ({
    username: `${lastName}${index}`,
    lastName,
    ...fields,
  }));
  await admin.post("/partialImport", { ifResourceExists: "OVERWRITE", users });
}

async function grantToTeam() {
  const role = await admin.createRole();
  await admin.post(mappingsOf(groups.team), [role]);
  await expectAllHaveRole(role);
  return role;
}

beforeAll(async () => {
  groups.parent = await admin.createGroup();
  groups.team = await admin.createGroup(groups.parent);
  await importMembers({ groups: [groups.team.path], realmRoles: ["default-roles-cloaksync"] });
  await expectAll((user) => expect(user.groups).toEqual([groups.team.path]));
});

it.each(["team", "parent"])(
  "mirrors a role granted to and revoked from the %s group, without writing any user row",
  async (which) => {
    const versions = () => sql("SELECT sum(version) FROM users WHERE last_name = $1", lastName);
    const [role, before] = [await admin.createRole(), await versions()];
    await admin.post(mappingsOf(groups[which]), [role]);
    await expectAllHaveRole(role);
    expect(await listUsers({ role: role.name })).toHaveLength(MEMBERS);
    await admin.delete(mappingsOf(groups[which]), [role]);
    await expectNoneHasRole(role);
    expect(await versions()).toEqual(before);
  },
);

it.each([
  ["a composite", grantToTeam],
  ["the default role", () => admin.get("/roles/default-roles-cloaksync")],
])("mirrors a role added to and removed from %s", ALONE, async (_, getComposite) => {
  const [composites, role] = [`/roles-by-id/${(await getComposite()).id}/composites`, await admin.createRole()];
  await admin.post(composites, [role]);
  await expectAllHaveRole(role);
  await admin.delete(composites, [role]);
  await expectNoneHasRole(role);
});

it("mirrors roles that are removed through Keycloak's admin console", async () => {
  const [composite, inner, direct] = [await grantToTeam(), await admin.createRole(), await admin.createRole()];
  const [{ keycloakId }] = await listUsers({ q: lastName });
  await admin.post(`/roles-by-id/${composite.id}/composites`, [inner]);
  await admin.post(`/users/${keycloakId}/role-mappings/realm`, [direct]);
  await expect.poll(() => listUsers({ role: direct.name })).toHaveLength(1);
  await expectAllHaveRole(inner);

  for (const [owner, role] of [
    [`users/${keycloakId}`, direct],
    [`roles/${composite.id}`, inner],
    [`groups/${groups.team.id}`, composite],
  ]) {
    await admin.post(`/ui-ext/role-mapping-delete/${owner}`, [{ roleId: role.id, roleName: role.name }]);
    await expectNoneHasRole(role);
  }
});

it("mirrors a role that is renamed, then deleted", async () => {
  const role = await grantToTeam();
  const renamed = { name: unique("odd, 'name' ✓ ") };
  await admin.put(`/roles-by-id/${role.id}`, renamed);
  await expectAllHaveRole(renamed);
  await admin.delete(`/roles-by-id/${role.id}`);
  await expectNoneHasRole(renamed);
});

it("mirrors the roles of a client that is renamed, then deleted", async () => {
  const [first, second] = [unique("client"), unique("client")];
  const id = await admin.post("/clients", { clientId: first });
  const role = await admin.createRole(`/clients/${id}`);
  await admin.post(`/groups/${groups.team.id}/role-mappings/clients/${id}`, [role]);
  await expectAll((user) => expect(user.clientRoles[first]).toEqual([role.name]));
  await admin.put(`/clients/${id}`, { clientId: second });
  await expectAll((user) =>
    expect([user.clientRoles[first], user.clientRoles[second]]).toEqual([undefined, [role.name]]),
  );
  await admin.delete(`/clients/${id}`);
  await expectAll((user) => expect(user.clientRoles[second]).toBeUndefined());
});

it("mirrors the move of a subgroup, then the renaming and deletion of its new parent", async () => {
  const [oldRole, newRole, parent] = [await admin.createRole(), await admin.createRole(), await admin.createGroup()];
  await admin.post(mappingsOf(groups.parent), [oldRole]);
  await admin.post(mappingsOf(parent), [newRole]);
  await expectAllHaveRole(oldRole);

  await admin.post(`/groups/${parent.id}/children`, { id: groups.team.id, name: groups.team.name });
  await expectAllHaveRole(newRole);
  await expectNoneHasRole(oldRole);

  const name = unique("renamed");
  await admin.put(`/groups/${parent.id}`, { name });
  await expectAll((user) => expect(user.groups).toEqual([`/${name}/${groups.team.name}`]));

  await admin.delete(`/groups/${parent.id}`);
  await expectAll((user) => expect(user.groups).toEqual([]));
  await expectNoneHasRole(newRole);
});

it("mirrors an import that overwrites every member, then the deletion of the role that it gave them", async () => {
  const [role, before] = [await admin.createRole(), await listUsers({ q: lastName })];
  await importMembers({ firstName: "Again", realmRoles: [role.name] });
  await expectAll((user) => expect(user).toMatchObject({ firstName: "Again", realmRoles: [role.name], version: 1 }));
  expect(await listUsers({ q: lastName, status: "DELETED", includeDeleted: "true" })).toHaveLength(before.length);

  await admin.delete(`/roles-by-id/${role.id}`);
  await expectAll((user) => expect(user).toMatchObject({ realmRoles: [], version: 2 }));
});
