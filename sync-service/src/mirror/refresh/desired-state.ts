import { z } from "zod";
import type { UserState } from "./user-shape.ts";

/** A user's pending changes: values that this service has set, and that Keycloak may not have yet. */
export const desiredState = z.object({
  firstName: z.string().nullable().optional(),
  lastName: z.string().nullable().optional(),
  email: z.string().optional(),
  enabled: z.boolean().optional(),
  /** By role id: true to grant the role, false to revoke it. */
  roles: z.record(z.string(), z.boolean()).optional(),
  /** By tenant slug: true to add the user to the tenant, false to remove them. */
  tenants: z.record(z.string(), z.boolean()).optional(),
});

export type DesiredState = z.output<typeof desiredState>;

export function mergeDesiredState(earlier: DesiredState | null, later: DesiredState): DesiredState {
  return {
    ...earlier,
    ...later,
    roles: { ...earlier?.roles, ...later.roles },
    tenants: { ...earlier?.tenants, ...later.tenants },
  };
}

/** Returns the user's state with the pending changes applied. The mirror shows this state until Keycloak catches up. */
export function overlay(state: UserState, desired: DesiredState | null | undefined): UserState {
  if (!desired || state.deleted) return state;
  const { roles, tenants, ...columns } = desired;
  return {
    ...state,
    ...columns,
    roleIds: applyChoices(state.roleIds, roles),
    tenants: applyChoices(state.tenants, tenants),
  };
}

function applyChoices(items: string[], choices: Record<string, boolean> = {}): string[] {
  const chosen = new Set(items);
  for (const [item, wanted] of Object.entries(choices)) {
    if (wanted) chosen.add(item);
    else chosen.delete(item);
  }
  return [...chosen];
}

/** Returns the pending changes that `state` does not reflect yet, or null if it reflects them all. */
export function unappliedChanges({ roles, tenants, ...columns }: DesiredState, state: UserState): DesiredState | null {
  const actual = new Map<string, unknown>(Object.entries(state));
  const unapplied = (choices: Record<string, boolean> | undefined, items: string[]) =>
    Object.entries(choices ?? {}).filter(([item, wanted]) => items.includes(item) !== wanted);
  const remaining = {
    columns: Object.entries(columns).filter(([column, value]) => actual.get(column) !== value),
    roles: unapplied(roles, state.roleIds),
    tenants: unapplied(tenants, state.tenants),
  };
  if (Object.values(remaining).every((entries) => entries.length === 0)) return null;
  return {
    ...Object.fromEntries(remaining.columns),
    roles: Object.fromEntries(remaining.roles),
    tenants: Object.fromEntries(remaining.tenants),
  };
}
