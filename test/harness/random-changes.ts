import { createHash } from "node:crypto";
import { workload } from "./workload.ts";

/** A deterministic random number generator: the same seed gives the same sequence of choices. */
export function seededRandom(seed) {
  let drawn = 0;
  const below = (limit) => createHash("sha256").update(`${seed} ${drawn++}`).digest().readUInt32BE() % limit;
  return { below, pick: (items) => items[below(items.length)] };
}

/**
 * The objects that the concurrent test clients believe to exist. The clients race each other, so these lists are often
 * stale, and Keycloak rejects many of their calls.
 */
export const emptyWorld = () => ({
  users: [],
  roles: [],
  groups: [],
  clients: [],
  organizations: [],
  providers: ["north", "south"],
});

const NAMES = ["Ada", "Žofia", "李", "🙂", "O'Neil", ""];

/**
 * A workload of every kind of change that an admin can make in Keycloak. `admins` has an admin API client for each
 * Keycloak node, and each change picks one at random.
 */
export const randomChanges = (admins, world) => workload((random) => choose(random.pick(admins), world, random));

function choose(admin, world, { below, pick }) {
  const [user, role, other, group, parent] = [world.users, world.roles, world.roles, world.groups, world.groups].map(
    pickOrNone,
  );
  const [client, organization, provider] = [world.clients, world.organizations, world.providers].map(pickOrNone);
  const name = `n${below(1e9)}`;
  const mappings = `role-mappings/${role.clientRole ? `clients/${role.containerId}` : "realm"}`;
  function pickOrNone(items) {
    return (items.length > 0 && pick(items)) || { id: "none" };
  }
  const remove = async (list, item, path) => {
    await admin.delete(`${path}/${item.id}`);
    world[list] = world[list].filter((each) => each !== item);
  };
  const add = async (list, making) => {
    const made = await making;
    world[list].push(made);
  };
  const undoOne = async (path, undo) => undo(pickOrNone(await admin.get(path)));

  return {
    "create a user": [
      8,
      () => add("users", admin.createUser({ username: `user${below(200)}`, firstName: pick(NAMES) })),
    ],
    "change a user": [
      5,
      () =>
        admin.updateUser(user.id, {
          firstName: pick(NAMES),
          enabled: below(4) > 0,
          email: `box${below(60)}@example.test`,
        }),
    ],
    "change attributes": [
      3,
      () =>
        admin.updateUser(user.id, { attributes: below(3) ? { [pick(["a", "b"])]: [name, pick(NAMES) || "x"] } : {} }),
    ],
    "delete a user": [2, () => remove("users", user, "/users")],
    "create a role": [3, () => add("roles", admin.createRole(below(3) ? "" : `/clients/${client.id}`))],
    "rename a role": [
      1,
      () => admin.put(`/roles-by-id/${role.id}`, { name }).then(() => Object.assign(role, { name })),
    ],
    "delete a role": [1, () => remove("roles", role, "/roles-by-id")],
    "give a role": [5, () => admin.post(`/users/${user.id}/${mappings}`, [role])],
    "take a role": [
      2,
      () =>
        undoOne(`/users/${user.id}/role-mappings/realm`, (held) =>
          admin.delete(`/users/${user.id}/role-mappings/realm`, [held]),
        ),
    ],
    "add a composite": [2, () => admin.post(`/roles-by-id/${role.id}/composites`, [other])],
    "remove a composite": [
      1,
      () =>
        undoOne(`/roles-by-id/${role.id}/composites`, (inner) =>
          admin.delete(`/roles-by-id/${role.id}/composites`, [inner]),
        ),
    ],
    "create a group": [3, () => add("groups", admin.createGroup(below(2) ? parent : undefined))],
    "rename a group": [1, () => admin.put(`/groups/${group.id}`, { name }).then(() => Object.assign(group, { name }))],
    "move a group": [1, () => admin.post("/groups", { id: group.id, name: group.name })],
    "delete a group": [1, () => remove("groups", group, "/groups")],
    "give a group a role": [3, () => admin.post(`/groups/${group.id}/${mappings}`, [role])],
    "take a group's role": [1, () => admin.delete(`/groups/${group.id}/${mappings}`, [role])],
    "join a group": [5, () => admin.put(`/users/${user.id}/groups/${group.id}`)],
    "leave a group": [
      2,
      () => undoOne(`/users/${user.id}/groups`, (joined) => admin.delete(`/users/${user.id}/groups/${joined.id}`)),
    ],
    "create a client": [
      1,
      () =>
        add(
          "clients",
          admin.post("/clients", { clientId: name }).then((id) => ({ id })),
        ),
    ],
    "change a client": [
      1,
      () => (below(2) ? admin.put(`/clients/${client.id}`, { clientId: name }) : remove("clients", client, "/clients")),
    ],
    "change an organization": [
      2,
      () =>
        below(4)
          ? add("organizations", admin.createOrganization())
          : remove("organizations", organization, "/organizations"),
    ],
    "add a member": [3, () => admin.post(`/organizations/${organization.id}/members`, user.id)],
    "remove a member": [
      1,
      () =>
        undoOne(`/organizations/${organization.id}/members`, (member) =>
          admin.delete(`/organizations/${organization.id}/members/${member.id}`),
        ),
    ],
    link: [4, () => admin.link(user.id, provider, name)],
    unlink: [2, () => admin.unlink(user.id, provider)],
    import: [
      1,
      () =>
        admin.post("/partialImport", {
          ifResourceExists: "OVERWRITE",
          users: [{ username: `user${below(200)}`, lastName: name }],
        }),
    ],
  };
}
