import type { Transaction } from "../base/db/client.ts";

/**
 * A change that a refresh (which copies Keycloak's state into our database) is writing. Ids are our database's ids,
 * except for `keycloakIds`.
 */
export type MirrorChange =
  /** An admin removed the user from the organization in Keycloak. The membership row is deleted after this call. */
  | { type: "member removed"; userId: string; tenantId: string; at: Date }
  | { type: "memberships ended"; memberships: { userId: string; slug: string }[] }
  /**
   * These users were marked as deleted, or as missing (gone from Keycloak, but not deleted here yet), and Keycloak has
   * them again. Their rows are not updated yet.
   */
  | { type: "users returning"; userIds: string[] }
  /** These users were marked deleted, and their rows have just been made active again. */
  | { type: "users returned"; userIds: string[] }
  | { type: "sessions copied"; keycloakIds: string[] }
  | { type: "tenants deleted" | "tenants returned"; tenantIds: string[] }
  /** A tenant whose organization is missing from Keycloak gave up this slug, because another organization has it. */
  | { type: "slug released"; slug: string }
  | { type: "providers disabled"; aliases: string[] };

/**
 * The only way for code outside the mirror to take part in the transaction of a refresh. A failing hook rolls the
 * refresh back, so use a hook only for work that must commit with the change, such as taking access away. Use an
 * `EventSubscriber` for everything else.
 */
export interface RefreshHook {
  onChange(tx: Transaction, change: MirrorChange): Promise<unknown>;
  /** Receives the ids of deleted users or tenants that Keycloak has again, and returns those that must stay deleted. */
  keepDeleted?(tx: Transaction, kind: "users" | "tenants", ids: string[]): Promise<string[]>;
}

/** Calls every registered hook, in the order in which the hooks were added. */
export class RefreshHooks {
  readonly #hooks: RefreshHook[] = [];

  add(...hooks: RefreshHook[]): void {
    this.#hooks.push(...hooks);
  }

  /** Skips the hooks if the change's list (of users, tenants and so on) is empty. */
  async onChange(tx: Transaction, change: MirrorChange): Promise<void> {
    if (Object.values(change).some((value) => Array.isArray(value) && value.length === 0)) return;
    for (const hook of this.#hooks) await hook.onChange(tx, change);
  }

  async keepDeleted(tx: Transaction, kind: "users" | "tenants", ids: string[]): Promise<Set<string>> {
    const keptDeleted: string[] = [];
    for (const hook of ids.length > 0 ? this.#hooks : [])
      keptDeleted.push(...((await hook.keepDeleted?.(tx, kind, ids)) ?? []));
    return new Set(keptDeleted);
  }
}
