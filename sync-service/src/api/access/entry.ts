import type { App, Policy } from "../policy.ts";
import type { Membership } from "./principal.ts";

// The one rule of who may enter an app. It looks at what somebody is now, and never at how they came to be that.

type Place = Pick<Membership, "type" | "role">;

const allows = <Value>(list: Value[], value: Value) => list.length === 0 || list.includes(value);

export function hasRoleFor({ roles }: App, realmRoles: string[]): boolean {
  return roles.length === 0 || roles.some((role) => realmRoles.includes(role));
}

export function asksForTenant({ tenantRoles, tenantTypes }: App): boolean {
  return tenantRoles.length + tenantTypes.length > 0;
}

export function takesType(app: App | undefined, { type }: Place): boolean {
  return allows(app?.tenantTypes ?? [], type);
}

export function suits(app: App | undefined, place: Place): boolean {
  return takesType(app, place) && allows(app?.tenantRoles ?? [], place.role);
}

/** The app that is meant for this membership: it has a rule, the person meets it, and it names or registers for the type. */
export function appFor({ apps, registrationKinds }: Policy, realmRoles: string[], place: Place): App | undefined {
  const leadsHere = (name: string) => {
    const { creates, within, joinsAs } = registrationKinds.get(name) ?? {};
    return creates
      ? creates === place.type && place.role !== "CLIENT"
      : within === place.type && joinsAs === place.role;
  };
  const meant = [...apps.values()].filter(
    (app) =>
      (app.roles.length > 0 || asksForTenant(app)) &&
      hasRoleFor(app, realmRoles) &&
      suits(app, place) &&
      (app.tenantTypes.length > 0 || app.registers.some(leadsHere)),
  );
  return meant.find(({ origins }) => origins.length > 0) ?? meant[0];
}
