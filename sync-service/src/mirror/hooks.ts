import type { Transaction } from "../base/db/client.ts";

/** What a refresh is writing. All ids are ours unless they are called Keycloak's. */
export type MirrorChange =
  /** An admin has removed them in Keycloak. The membership's row goes afterwards. */
  | { type: "member removed"; userId: string; tenantId: string; at: Date }
  | { type: "memberships ended"; memberships: { userId: string; slug: string }[] }
  /** They were missing or deleted, and Keycloak has them again. Their rows are not written yet. */
  | { type: "users returning"; userIds: string[] }
  /** They were deleted, and their rows are now active again. */
  | { type: "users returned"; userIds: string[] }
  | { type: "sessions copied"; keycloakIds: string[] }
  | { type: "tenants deleted" | "tenants returned"; tenantIds: string[] }
  /** A missing tenant has lost this slug to another organization. */
  | { type: "slug released"; slug: string }
  | { type: "providers disabled"; aliases: string[] };

/**
 * The only way for another area to take part in a refresh's transaction. A hook that fails rolls the refresh back, so it is for
 * what must commit with the change, such as a revocation. Everything else is a `Follower`.
 */
export interface RefreshHook {
  onChange(tx: Transaction, change: MirrorChange): Promise<unknown>;
  /** Of these deleted users or tenants that Keycloak has again, the ids of those that must stay deleted. */
  keepDeleted?(tx: Transaction, kind: "users" | "tenants", ids: string[]): Promise<string[]>;
}

/** Calls each hook, in the order in which they were added. */
export class RefreshHooks {
  readonly #hooks: RefreshHook[] = [];

  add(...hooks: RefreshHook[]): void {
    this.#hooks.push(...hooks);
  }

  /** A change that names nothing is passed on to nobody. */
  async onChange(tx: Transaction, change: MirrorChange): Promise<void> {
    if (Object.values(change).some((value) => Array.isArray(value) && value.length === 0)) return;
    for (const hook of this.#hooks) await hook.onChange(tx, change);
  }

  async keepDeleted(tx: Transaction, kind: "users" | "tenants", ids: string[]): Promise<Set<string>> {
    const kept: string[] = [];
    for (const hook of ids.length > 0 ? this.#hooks : [])
      kept.push(...((await hook.keepDeleted?.(tx, kind, ids)) ?? []));
    return new Set(kept);
  }
}
