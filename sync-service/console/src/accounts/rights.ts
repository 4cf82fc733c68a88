import type { Schemas } from "../base/api.ts";

export type Role = Schemas["Member"]["role"];

/** Tenant roles, from the most privileged to the least. */
export const ROLES: Role[] = ["OWNER", "ADMIN", "MEMBER", "CLIENT"];

export const isOwnerOrAdmin = (role: Role | undefined): boolean => role === "OWNER" || role === "ADMIN";

/** Returns this role and all lower ones. A member can grant only these roles, and edit only members who have them. */
export const rolesUpTo = (role: Role): Role[] => ROLES.slice(ROLES.indexOf(role));

/** Returns whether the user signed in through a tenant's SSO provider, which limits the session to that tenant. */
export const isTenantScoped = ({ session }: Schemas["Context"]): boolean =>
  session.provider?.startsWith("sso-") === true;
