import type { App, Policy } from "../policy.ts";
import type { Membership } from "./principal.ts";

// The rule for which users may use an app. It depends only on the user's current roles and memberships, and never on
// how they got them (by registration, invitation, import or identity provider).

type TypeAndRole = Pick<Membership, "type" | "role">;

const allows = <Value>(list: Value[], value: Value) => list.length === 0 || list.includes(value);

export function hasRoleFor({ roles }: App, realmRoles: string[]): boolean {
  return roles.length === 0 || roles.some((role) => realmRoles.includes(role));
}

export function requiresTenant({ tenantRoles, tenantTypes }: App): boolean {
  return tenantRoles.length + tenantTypes.length > 0;
}

export function acceptsTenantType(app: App | undefined, { type }: TypeAndRole): boolean {
  return allows(app?.tenantTypes ?? [], type);
}

export function acceptsMembership(app: App | undefined, membership: TypeAndRole): boolean {
  return acceptsTenantType(app, membership) && allows(app?.tenantRoles ?? [], membership.role);
}

/**
 * Returns the app that is intended for a membership. The app must have access rules that the user meets. It must also
 * either list the tenant's type, or offer a registration kind (a sign-up variant from cloaksync.yaml) that produces
 * such a membership.
 */
export function appForMembership(
  { apps, registrationKinds }: Policy,
  realmRoles: string[],
  membership: TypeAndRole,
): App | undefined {
  const producesMembership = (name: string) => {
    const { creates, within, joinsAs } = registrationKinds.get(name) ?? {};
    return creates
      ? creates === membership.type && membership.role !== "CLIENT"
      : within === membership.type && joinsAs === membership.role;
  };
  const candidates = [...apps.values()].filter(
    (app) =>
      (app.roles.length > 0 || requiresTenant(app)) &&
      hasRoleFor(app, realmRoles) &&
      acceptsMembership(app, membership) &&
      (app.tenantTypes.length > 0 || app.registers.some(producesMembership)),
  );
  return candidates.find(({ origins }) => origins.length > 0) ?? candidates[0];
}
