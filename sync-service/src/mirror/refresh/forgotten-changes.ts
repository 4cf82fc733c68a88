import type { Transaction } from "../../base/db/client.ts";
import type { ServiceAccount } from "../../base/keycloak/service-account.ts";
import type { AppliedChange, ChangeKey } from "../restore/applied-changes.ts";
import { findForgotten } from "../restore/reversals.ts";
import { type DesiredState, overlay } from "./desired-state.ts";
import { gained, lost, revised, type UserChange } from "./user-changes.ts";
import { findLink, type Link, type UserState } from "./user-shape.ts";
import { linksOf, type StoredUser } from "./user-state.ts";

/** A tenant's slug, by its id. */
export type Slugs = Map<string, string>;

/** Whether the user has what the change is about. */
export function holds(user: Omit<UserState, "deleted">, { kind, key }: ChangeKey, slugs: Slugs): boolean {
  if (kind === "role") return user.roleIds.includes(key);
  if (kind === "membership") return user.tenants.includes(slugs.get(key) ?? "");
  return kind === "link" ? user.identities.some(({ provider }) => provider === key) : user.enabled;
}

/** Whether the change is still our last word. A link is given back from the mirror's row, and so needs that row. */
export function stillStands(change: AppliedChange, user: StoredUser, slugs: Slugs): boolean {
  const { kind, key, granted } = change;
  if (kind === "link") return !granted || linksOf(user).some(({ provider }) => provider === key);
  const { enabled, roles, tenants } = user.pending ?? {};
  const pending = kind === "role" ? roles?.[key] : kind === "membership" ? tenants?.[slugs.get(key) ?? ""] : enabled;
  return pending !== !granted;
}

/** Leaves out of a refresh whatever differs only because Keycloak has forgotten a change of ours. A job applies that again. */
export async function keepForgottenChanges(
  tx: Transaction,
  keycloak: ServiceAccount,
  changes: UserChange[],
): Promise<UserChange[]> {
  const known = changes.filter(({ before, after }) => before && !after.deleted && !after.missing);
  const slugs = await slugsIn(tx, known);
  const touched = known.flatMap((change) => keysOf(change, slugs));
  // A removed link holds also beside a newer one to the same provider, since that has another subject.
  const stillHolds = (applied: AppliedChange) =>
    (applied.kind === "link" && !applied.granted) ||
    known.some(({ id, after }) => id === applied.subjectId && holds(after, applied, slugs) === applied.granted);
  const forgotten = await findForgotten(tx, keycloak, touched, stillHolds);
  if (forgotten.length === 0) return changes;
  return changes.flatMap((change) => {
    const { before } = change;
    if (!before) return change;
    const own = forgotten.filter((each) => each.subjectId === change.id && stillStands(each, before, slugs));
    return revised(
      change,
      own.reduce((state, each) => keep(state, each, before, slugs), change.after),
    );
  });
}

export function desiredBy({ kind, key, granted }: AppliedChange, slugs: Slugs): DesiredState {
  if (kind === "role") return { roles: { [key]: granted } };
  return kind === "membership" ? { tenants: { [slugs.get(key) ?? ""]: granted } } : { enabled: granted };
}

function keep(state: UserState, change: AppliedChange, before: StoredUser, slugs: Slugs): UserState {
  const { kind, key } = change;
  if (kind !== "link") return overlay(state, desiredBy(change, slugs));
  const others = state.identities.filter(({ provider }) => provider !== key);
  return { ...state, identities: [...others, ...linksOf(before).filter(({ provider }) => provider === key)] };
}

const moved = (change: UserChange, list: "roleIds" | "tenants") => [...gained(change, list), ...lost(change, list)];

async function slugsIn(tx: Transaction, changes: UserChange[]): Promise<Slugs> {
  const slug = { in: [...new Set(changes.flatMap((change) => moved(change, "tenants")))] };
  const select = { id: true, slug: true };
  const tenants = slug.in.length === 0 ? [] : await tx.tenant.findMany({ where: { slug, deletedAt: null }, select });
  return new Map(tenants.map(({ id, slug }) => [id, slug]));
}

function keysOf(change: UserChange, slugs: Slugs): ChangeKey[] {
  const { id: subjectId, before, after, fields } = change;
  const as = (kind: ChangeKey["kind"]) => (key: string) => ({ subjectId, kind, key });
  const [had, has, tenants] = [before ? linksOf(before) : [], after.identities, moved(change, "tenants")];
  const onlyIn = (some: Link[], others: Link[]) => some.filter((link) => !findLink(others, link));
  return [
    ...(fields.includes("enabled") ? [as("enabled")("")] : []),
    ...moved(change, "roleIds").map(as("role")),
    ...[...slugs].flatMap(([id, slug]) => (tenants.includes(slug) ? as("membership")(id) : [])),
    ...[...onlyIn(had, has), ...onlyIn(has, had)].map(({ provider }) => as("link")(provider)),
  ];
}
