import { isDeepStrictEqual } from "node:util";
import type RoleRepresentation from "@keycloak/keycloak-admin-client/lib/defs/roleRepresentation.js";
import type { Config } from "../../accounts/config.ts";
import { STAFF_LEVELS, type StaffRoles } from "../../api/access/permissions.ts";
import { STAFF_NOTE, staffRolesIn } from "../../api/access/set-up.ts";
import type { Host } from "./host.ts";
import { MANAGED, noteStep } from "./marks.ts";
import type { Plan, Step } from "./plan.ts";
import { addRoleToApps } from "./role-scopes.ts";

const isMarked = (role: RoleRepresentation) => role.attributes?.[MANAGED] !== undefined;

function create({ admin }: Host, name: string): Step {
  async function apply(): Promise<void> {
    await admin.roles.create({ name, attributes: { [MANAGED]: ["true"] } });
    await addRoleToApps(admin, name);
  }
  return { description: `Create the realm role ${name}`, apply };
}

/** The roles that cloaksync.yaml names, and `withUsual` one of its own name for each level that it leaves out. */
export function staffRolesOf({ staffRoles }: Config, { withUsual }: { withUsual: boolean }): StaffRoles {
  const named = Object.values(staffRoles).flat();
  return new Map(
    STAFF_LEVELS.flatMap((level) =>
      (staffRoles[level] ?? (withUsual && !named.includes(level) ? [level] : [])).map((name) => [name, level] as const),
    ),
  );
}

export function describeStaff(staff: StaffRoles): string {
  return [...staff].map(([name, level]) => (name === level ? name : `${name} (${level})`)).join(", ") || "none";
}

/** What every new user gets, through the default role or a default group. */
async function rolesOfEverybody({ admin, realm }: Host): Promise<Set<string | undefined>> {
  const roles = realm.defaultRole ? [realm.defaultRole] : [];
  for (const { id = "" } of await admin.realms.getDefaultGroups({ realm: admin.realmName }))
    roles.push(...(await admin.groups.listCompositeRealmRoleMappings({ id })));
  for (const { id = "", composite } of roles) {
    const parts = composite ? await admin.roles.getCompositeRoles({ id }) : [];
    roles.push(...parts.filter((part) => !roles.some((role) => role.id === part.id)));
  }
  return new Set(roles.flatMap((role) => (role.clientRole ? [] : role.name)));
}

/** Makes and records the staff roles. A role of the realm's own becomes one only where cloaksync.yaml names it. */
export async function planStaff(host: Host, config: Config, { withUsual }: { withUsual: boolean }): Promise<Plan> {
  const { admin, notes, hasAccounts } = host;
  // An earlier release made the usual roles only with accounts. Without, any of that name are the realm's own.
  const before = staffRolesIn(notes[STAFF_NOTE] ?? (hasAccounts ? undefined : "{}"));
  const wanted = staffRolesOf(config, { withUsual });
  const everybodys = await rolesOfEverybody(host);
  const plan: Plan = [];
  for (const [name, level] of wanted) {
    const role = await admin.roles.findOneByName({ name });
    if (!role) {
      plan.push(create(host, name));
    } else if (before.get(name) !== level && everybodys.has(name)) {
      plan.push({
        problem: `Every new user gets the role ${name}, and would be staff`,
        remedy: `Name another role for \`${level}\` under staffRoles in cloaksync.yaml`,
      });
    } else if (before.get(name) !== level && !isMarked(role) && !config.staffRoles[level]) {
      plan.push({
        problem: `The realm has a role ${name} of its own. Its holders would be staff, and could list every user`,
        remedy: `Name another under staffRoles in cloaksync.yaml, as in \`${level}: staff-${level}\`. If they are your staff, write \`${level}: ${name}\``,
      });
    }
  }
  if (isDeepStrictEqual(staffRolesIn(notes[STAFF_NOTE]), wanted) && (notes[STAFF_NOTE] || hasAccounts)) return plan;
  const note = JSON.stringify(Object.fromEntries(wanted));
  return [...plan, noteStep(admin, `Record the staff roles: ${describeStaff(wanted)}`, { [STAFF_NOTE]: note })];
}

/** Anybody can register, and so get these. One that is added to a realm with accounts is the operator's own choice. */
export async function planKindRoles(host: Host, { registrationKinds }: Config): Promise<Plan> {
  const { admin, hasAccounts, adopts } = host;
  const plan: Plan = [];
  for (const name of new Set([...registrationKinds.values()].flatMap((kind) => kind.realmRole ?? []))) {
    const role = await admin.roles.findOneByName({ name });
    if (!role) {
      plan.push(create(host, name));
    } else if (!isMarked(role) && adopts(`role:${name}`)) {
      const marked = { ...role, attributes: { ...role.attributes, [MANAGED]: ["true"] } };
      plan.push({
        description: `Take over the realm role ${name}`,
        apply: () => admin.roles.updateByName({ name }, marked),
      });
    } else if (!isMarked(role) && !hasAccounts) {
      plan.push({
        problem: `The realm has a role ${name} of its own, which anybody would get by registering`,
        remedy: `Name another as that kind's realmRole in cloaksync.yaml, and in its apps' roles. To give them this one, add --adopt role:${name}`,
      });
    }
  }
  return plan;
}
