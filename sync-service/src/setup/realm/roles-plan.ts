import { isDeepStrictEqual } from "node:util";
import type RoleRepresentation from "@keycloak/keycloak-admin-client/lib/defs/roleRepresentation.js";
import type { Config } from "../../accounts/config.ts";
import { STAFF_LEVELS, type StaffRoles } from "../../api/access/permissions.ts";
import { STAFF_NOTE, staffRolesIn } from "../../api/access/set-up.ts";
import { MANAGED, noteStep } from "./client-attributes.ts";
import type { Plan, Step } from "./plan.ts";
import type { RealmContext } from "./realm-context.ts";
import { addRoleToApps } from "./role-scopes.ts";

const isManaged = (role: RoleRepresentation) => role.attributes?.[MANAGED] !== undefined;

function createRoleStep({ admin }: RealmContext, name: string): Step {
  async function apply(): Promise<void> {
    await admin.roles.create({ name, attributes: { [MANAGED]: ["true"] } });
    await addRoleToApps(admin, name);
  }
  return { description: `Create the realm role ${name}`, apply };
}

/**
 * Maps each staff role named in cloaksync.yaml to its staff level. With `withDefaults`, a level that the file omits
 * gets a role named after the level, such as `admin`.
 */
export function staffRolesOf({ staffRoles }: Config, { withDefaults }: { withDefaults: boolean }): StaffRoles {
  const named = Object.values(staffRoles).flat();
  return new Map(
    STAFF_LEVELS.flatMap((level) =>
      (staffRoles[level] ?? (withDefaults && !named.includes(level) ? [level] : [])).map(
        (name) => [name, level] as const,
      ),
    ),
  );
}

export function describeStaff(staff: StaffRoles): string {
  return [...staff].map(([name, level]) => (name === level ? name : `${name} (${level})`)).join(", ") || "none";
}

/**
 * Returns the realm roles that every new user gets through the default role or a default group, composites included.
 */
async function readDefaultRoles({ admin, realm }: RealmContext): Promise<Set<string | undefined>> {
  const roles = realm.defaultRole ? [realm.defaultRole] : [];
  for (const { id = "" } of await admin.realms.getDefaultGroups({ realm: admin.realmName }))
    roles.push(...(await admin.groups.listCompositeRealmRoleMappings({ id })));
  for (const { id = "", composite } of roles) {
    const parts = composite ? await admin.roles.getCompositeRoles({ id }) : [];
    roles.push(...parts.filter((part) => !roles.some((role) => role.id === part.id)));
  }
  return new Set(roles.flatMap((role) => (role.clientRole ? [] : role.name)));
}

/**
 * Returns the steps that create the staff roles and record them in an attribute of our Keycloak client. A role that the
 * realm already had becomes a staff role only if cloaksync.yaml names it explicitly.
 */
export async function planStaff(
  context: RealmContext,
  config: Config,
  { withDefaults }: { withDefaults: boolean },
): Promise<Plan> {
  const { admin, notes, hasAccounts } = context;
  // Cloaksync version 1 did not record the staff roles, and created the default ones only with --accounts. So if there
  // is no record and --accounts was never applied, a role with a default name is the operator's and not a staff role.
  const before = staffRolesIn(notes[STAFF_NOTE] ?? (hasAccounts ? undefined : "{}"));
  const wanted = staffRolesOf(config, { withDefaults });
  const defaultRoles = await readDefaultRoles(context);
  const plan: Plan = [];
  for (const [name, level] of wanted) {
    const role = await admin.roles.findOneByName({ name });
    if (!role) {
      plan.push(createRoleStep(context, name));
    } else if (before.get(name) !== level && defaultRoles.has(name)) {
      plan.push({
        problem: `Every new user gets the role ${name}, and would be staff`,
        remedy: `Name another role for \`${level}\` under staffRoles in cloaksync.yaml`,
      });
    } else if (before.get(name) !== level && !isManaged(role) && !config.staffRoles[level]) {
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

/**
 * Returns the steps that create the realm roles that registration grants. Anyone can register, so reusing an existing
 * role needs the operator's consent, given with --adopt. That is required only the first time that --accounts is
 * applied, because a role that is added to cloaksync.yaml later is a deliberate choice.
 */
export async function planRegistrationRoles(context: RealmContext, { registrationKinds }: Config): Promise<Plan> {
  const { admin, hasAccounts, adopts } = context;
  const plan: Plan = [];
  for (const name of new Set([...registrationKinds.values()].flatMap((kind) => kind.realmRole ?? []))) {
    const role = await admin.roles.findOneByName({ name });
    if (!role) {
      plan.push(createRoleStep(context, name));
    } else if (!isManaged(role) && adopts(`role:${name}`)) {
      const marked = { ...role, attributes: { ...role.attributes, [MANAGED]: ["true"] } };
      plan.push({
        description: `Take over the realm role ${name}`,
        apply: () => admin.roles.updateByName({ name }, marked),
      });
    } else if (!isManaged(role) && !hasAccounts) {
      plan.push({
        problem: `The realm has a role ${name} of its own, which anybody would get by registering`,
        remedy: `Name another as that kind's realmRole in cloaksync.yaml, and in its apps' roles. To give them this one, add --adopt role:${name}`,
      });
    }
  }
  return plan;
}
