import type { TenantRole } from "../base/db/generated/enums.ts";

/** A client of the realm that cloaksync.yaml lists, with the rule of who may enter it. */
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

/** The part of cloaksync.yaml that the API goes by. */
export interface Policy {
  apps: ReadonlyMap<string, App>;
  registrationKinds: ReadonlyMap<string, Partial<Record<"creates" | "within" | "joinsAs" | "realmRole", string>>>;
  tenantTypes: ReadonlyMap<string, { settings: Record<string, unknown> }>;
  /** The first of each is the default. */
  plans: [string, ...string[]];
  quotaTiers: [string, ...string[]];
  rateLimits: Record<"apiKeys" | "backends", ReadonlyMap<string, number>>;
}

/** For `serve --sync-only`, which reads no cloaksync.yaml. The two defaults are those of the shipped file. */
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
