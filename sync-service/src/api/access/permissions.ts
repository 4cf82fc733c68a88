import type { TenantRole } from "../../base/db/generated/enums.ts";

const READ_ALL = ["users:read", "tenants:read", "audit:read", "operations:read"] as const;
const SUPPORT = [...READ_ALL, "users:write", "tenants:write", "operations:write"] as const;
const ADMIN = [...SUPPORT, "roles:write", "staff:write", "users:erase", "events:read", "webhooks:write"] as const;

/** A permission that lets staff (the operator's own employees) or a backend act across all tenants. */
export type PlatformPermission = (typeof ADMIN)[number];

const BACKENDS_ONLY = [
  "sessions:read",
  "tenants:create",
  "invitations:write",
  "memberships:write",
  "plans:write",
  "users:suspend",
  "metadata:write",
] as const;

/** A permission that only service accounts can use. Giving the role to a human user has no effect. */
export type BackendPermission = (typeof BACKENDS_ONLY)[number];

export function isForBackendsOnly(role: string): boolean {
  return BACKENDS_ONLY.some((each) => each === role);
}

export const STAFF_LEVELS = ["admin", "manager", "support"] as const;
export type StaffLevel = (typeof STAFF_LEVELS)[number];

const STAFF: Record<StaffLevel, readonly PlatformPermission[]> = { manager: READ_ALL, support: SUPPORT, admin: ADMIN };

/** Maps the name of each realm role that makes a user staff to the staff level that it gives. */
export type StaffRoles = ReadonlyMap<string, StaffLevel>;

export function isStaff(realmRoles: string[], staff: StaffRoles): boolean {
  return realmRoles.some((role) => staff.has(role));
}

export function staffPermissions(realmRoles: string[], staff: StaffRoles): PlatformPermission[] {
  const levels = realmRoles.flatMap((role) => staff.get(role) ?? []);
  return [...new Set(levels.flatMap((level) => STAFF[level]))];
}

const MEMBER = ["tenant:read", "members:read"] as const;
const TENANT_ADMIN = [...MEMBER, "tenant:write", "members:write", "sso:write", "api-keys:write", "audit:read"] as const;
const OWNER = [...TENANT_ADMIN, "tenant:archive"] as const;

export type TenantPermission = (typeof OWNER)[number];

export const TENANT_PERMISSIONS: Record<TenantRole, readonly TenantPermission[]> = {
  CLIENT: ["tenant:read"],
  MEMBER,
  ADMIN: TENANT_ADMIN,
  OWNER,
};

const RANKS: TenantRole[] = ["CLIENT", "MEMBER", "ADMIN", "OWNER"];

export function outranks(role: TenantRole, other: TenantRole): boolean {
  return RANKS.indexOf(role) > RANKS.indexOf(other);
}

/** Returns the highest of the roles, such as those that a user's groups map to, or MEMBER if the list is empty. */
export function highestRole<Role extends TenantRole>(roles: Role[]): Role | "MEMBER" {
  return roles.reduce<Role | "MEMBER">((best, role) => (outranks(role, best) ? role : best), roles[0] ?? "MEMBER");
}
