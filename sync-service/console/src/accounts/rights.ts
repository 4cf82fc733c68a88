import type { Schemas } from "../base/api.ts";

export type Role = Schemas["Member"]["role"];

/** From the highest. */
export const ROLES: Role[] = ["OWNER", "ADMIN", "MEMBER", "CLIENT"];

export const isManager = (role: Role | undefined): boolean => role === "OWNER" || role === "ADMIN";

/** What somebody with this role can give, and whom they can change. */
export const rolesUpTo = (role: Role): Role[] => ROLES.slice(ROLES.indexOf(role));

/** Whether the session came through a tenant's provider, and keeps to that tenant. */
export const isTenantScoped = ({ session }: Schemas["Context"]): boolean =>
  session.provider?.startsWith("sso-") === true;
