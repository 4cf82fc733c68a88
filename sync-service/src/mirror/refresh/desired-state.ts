import { z } from "zod";
import type { UserState } from "./user-shape.ts";

/** What the service has decided about a user, and Keycloak may not show yet. */
export const desiredState = z.object({
  firstName: z.string().nullable().optional(),
  lastName: z.string().nullable().optional(),
  email: z.string().optional(),
  enabled: z.boolean().optional(),
  /** Whether the user is to hold each role, by id. */
  roles: z.record(z.string(), z.boolean()).optional(),
  /** Whether the user is to be in each tenant, by slug. */
  tenants: z.record(z.string(), z.boolean()).optional(),
});

export type DesiredState = z.output<typeof desiredState>;

export function merge(earlier: DesiredState | null, later: DesiredState): DesiredState {
  return {
    ...earlier,
    ...later,
    roles: { ...earlier?.roles, ...later.roles },
    tenants: { ...earlier?.tenants, ...later.tenants },
  };
}

/** The user as they will be, which is what the mirror shows meanwhile. */
export function overlay(state: UserState, desired: DesiredState | null | undefined): UserState {
  if (!desired || state.deleted) return state;
  const { roles, tenants, ...columns } = desired;
  return { ...state, ...columns, roleIds: choose(state.roleIds, roles), tenants: choose(state.tenants, tenants) };
}

function choose(items: string[], choices: Record<string, boolean> = {}): string[] {
  const chosen = new Set(items);
  for (const [item, wanted] of Object.entries(choices)) {
    if (wanted) chosen.add(item);
    else chosen.delete(item);
  }
  return [...chosen];
}

/** The part that Keycloak does not show yet, or null when it shows all of it. */
export function unmet({ roles, tenants, ...columns }: DesiredState, state: UserState): DesiredState | null {
  const actual = new Map<string, unknown>(Object.entries(state));
  const open = (choices: Record<string, boolean> | undefined, items: string[]) =>
    Object.entries(choices ?? {}).filter(([item, wanted]) => items.includes(item) !== wanted);
  const left = {
    columns: Object.entries(columns).filter(([column, value]) => actual.get(column) !== value),
    roles: open(roles, state.roleIds),
    tenants: open(tenants, state.tenants),
  };
  if (Object.values(left).every((entries) => entries.length === 0)) return null;
  return {
    ...Object.fromEntries(left.columns),
    roles: Object.fromEntries(left.roles),
    tenants: Object.fromEntries(left.tenants),
  };
}
