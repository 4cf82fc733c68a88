import type { TenantRole } from "../db/generated/enums.ts";

const READ_ALL = ["users:read", "tenants:read", "audit:read", "operations:read"] as const;
const SUPPORT = [...READ_ALL, "users:write", "tenants:write", "operations:write"] as const;
const ADMIN = [...SUPPORT, "roles:write", "staff:write", "users:erase", "events:read", "webhooks:write"] as const;

/** What staff and backends may do across all tenants. */
export type PlatformPermission = (typeof ADMIN)[number];

const STAFF = new Map<string, readonly PlatformPermission[]>([
  ["manager", READ_ALL],
  ["support", SUPPORT],
  ["admin", ADMIN],
]);

export function isStaff(realmRoles: string[]): boolean {
  return realmRoles.some((role) => STAFF.has(role));
}

export function staffPermissions(realmRoles: string[]): PlatformPermission[] {
  return [...new Set(realmRoles.flatMap((role) => STAFF.get(role) ?? []))];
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
