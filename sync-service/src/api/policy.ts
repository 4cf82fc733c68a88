import type { TenantRole } from "../base/db/generated/enums.ts";

/** An app listed in cloaksync.yaml: a Keycloak client, plus the roles and tenant types that a user needs to use it. */
export interface App {
  id: string;
  clientId: string;
  name: string;
  type: "browser" | "native";
  origins: string[];
  registers: string[];
  roles: string[];
  tenantRoles: TenantRole[];
  tenantTypes: string[];
}

/** The part of cloaksync.yaml that the code in this folder uses. */
export interface Policy {
  apps: ReadonlyMap<string, App>;
  registrationKinds: ReadonlyMap<string, Partial<Record<"creates" | "within" | "joinsAs" | "realmRole", string>>>;
  tenantTypes: ReadonlyMap<string, { settings: Record<string, unknown> }>;
  /** The first entry of `plans` is the default plan, and the first entry of `quotaTiers` is the default tier. */
  plans: [string, ...string[]];
  quotaTiers: [string, ...string[]];
  rateLimits: Record<"apiKeys" | "backends", ReadonlyMap<string, number>>;
}

/**
 * The policy for `serve --sync-only`, which reads no cloaksync.yaml. The plan and the quota tier are the defaults from
 * the cloaksync.yaml that we ship.
 */
export const NO_POLICY: Policy = {
  apps: new Map(),
  registrationKinds: new Map(),
  tenantTypes: new Map(),
  plans: ["free"],
  quotaTiers: ["basic"],
  rateLimits: { apiKeys: new Map(), backends: new Map() },
};

export function appOfClient<Listed extends App>(
  { apps }: { apps: ReadonlyMap<string, Listed> },
  clientId: string | undefined,
): Listed | undefined {
  for (const app of apps.values()) if (app.clientId === clientId) return app;
  return undefined;
}
