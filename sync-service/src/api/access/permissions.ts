import type { TenantRole } from "../../base/db/generated/enums.ts";

const READ_ALL = ["users:read", "tenants:read", "audit:read", "operations:read"] as const;
const SUPPORT = [...READ_ALL, "users:write", "tenants:write", "operations:write"] as const;
const ADMIN = [...SUPPORT, "roles:write", "staff:write", "users:erase", "events:read", "webhooks:write"] as const;

/** What staff and backends may do across all tenants. */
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

/** It counts for a service account only. A person who is given one gains nothing. */
export type BackendPermission = (typeof BACKENDS_ONLY)[number];

export function isForBackendsOnly(role: string): boolean {
  return BACKENDS_ONLY.some((each) => each === role);
}

export const STAFF_LEVELS = ["admin", "manager", "support"] as const;
export type StaffLevel = (typeof STAFF_LEVELS)[number];

const STAFF: Record<StaffLevel, readonly PlatformPermission[]> = { manager: READ_ALL, support: SUPPORT, admin: ADMIN };

/** Each staff role's level, by the role's name. */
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

/** The role that somebody's groups give: the highest, or MEMBER if they give none. */
export function highestOf<Role extends TenantRole>(roles: Role[]): Role | "MEMBER" {
  return roles.reduce<Role | "MEMBER">((best, role) => (outranks(role, best) ? role : best), roles[0] ?? "MEMBER");
}
