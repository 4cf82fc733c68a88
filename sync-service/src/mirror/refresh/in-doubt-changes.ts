import type { Transaction } from "../../base/db/client.ts";
import type { ServiceAccount } from "../../base/keycloak/service-account.ts";
import type { AppliedChange, ChangeKey } from "../restore/applied-changes.ts";
import { findInDoubtAndDropReversed } from "../restore/reversals.ts";
import { type DesiredState, overlay } from "./desired-state.ts";
import { gained, lost, type UserChange, withNewState } from "./user-changes.ts";
import { findLink, type Link, type UserState } from "./user-shape.ts";
import { linksOf, type StoredUser } from "./user-state.ts";

/** Maps a tenant's id to its slug. */
export type TenantSlugsById = Map<string, string>;

/**
 * Whether the user has the role, membership or identity provider link that the key names. For `enabled`, whether the
 * user is enabled.
 */
export function userHasGrant(
  user: Omit<UserState, "deleted">,
  { kind, key }: ChangeKey,
  slugs: TenantSlugsById,
): boolean {
  if (kind === "role") return user.roleIds.includes(key);
  if (kind === "membership") return user.tenants.includes(slugs.get(key) ?? "");
  return kind === "link" ? user.identities.some(({ provider }) => provider === key) : user.enabled;
}

/**
 * Whether we still want a change that we applied earlier, meaning that no pending change (one that is waiting to be
 * written to Keycloak) asks for the opposite. An added link counts only while the mirror still has it, because the
 * mirror's row is needed to add it to Keycloak again.
 */
export function isStillIntended(change: AppliedChange, user: StoredUser, slugs: TenantSlugsById): boolean {
  const { kind, key, granted } = change;
  if (kind === "link") return !granted || linksOf(user).some(({ provider }) => provider === key);
  const { enabled, roles, tenants } = user.pending ?? {};
  const pending = kind === "role" ? roles?.[key] : kind === "membership" ? tenants?.[slugs.get(key) ?? ""] : enabled;
  return pending !== !granted;
}

/**
 * Stops a refresh from undoing our changes that are in doubt, meaning that a restore of Keycloak may have lost them.
 * The mirror keeps the values that we set, and the recovery job applies them to Keycloak again.
 */
export async function preserveInDoubtChanges(
  tx: Transaction,
  keycloak: ServiceAccount,
  changes: UserChange[],
): Promise<UserChange[]> {
  const existingUsers = changes.filter(({ before, after }) => before && !after.deleted && !after.missing);
  const slugs = await readChangedTenantSlugs(tx, existingUsers);
  const touched = existingUsers.flatMap((change) => keysOf(change, slugs));
  // Our removal of a link stays in effect even if the user has a newer link to the same identity provider, because the
  // newer link has a different subject.
  const isStillInEffect = (applied: AppliedChange) =>
    (applied.kind === "link" && !applied.granted) ||
    existingUsers.some(
      ({ id, after }) => id === applied.subjectId && userHasGrant(after, applied, slugs) === applied.granted,
    );
  const inDoubt = await findInDoubtAndDropReversed(tx, keycloak, touched, isStillInEffect);
  if (inDoubt.length === 0) return changes;
  return changes.flatMap((change) => {
    const { before } = change;
    if (!before) return change;
    const own = inDoubt.filter((each) => each.subjectId === change.id && isStillIntended(each, before, slugs));
    return withNewState(
      change,
      own.reduce((state, each) => reapplyToState(state, each, before, slugs), change.after),
    );
  });
}

export function desiredStateOf({ kind, key, granted }: AppliedChange, slugs: TenantSlugsById): DesiredState {
  if (kind === "role") return { roles: { [key]: granted } };
  return kind === "membership" ? { tenants: { [slugs.get(key) ?? ""]: granted } } : { enabled: granted };
}

function reapplyToState(
  state: UserState,
  change: AppliedChange,
  before: StoredUser,
  slugs: TenantSlugsById,
): UserState {
  const { kind, key } = change;
  if (kind !== "link") return overlay(state, desiredStateOf(change, slugs));
  const others = state.identities.filter(({ provider }) => provider !== key);
  return { ...state, identities: [...others, ...linksOf(before).filter(({ provider }) => provider === key)] };
}

const gainedOrLost = (change: UserChange, list: "roleIds" | "tenants") => [
  ...gained(change, list),
  ...lost(change, list),
];

async function readChangedTenantSlugs(tx: Transaction, changes: UserChange[]): Promise<TenantSlugsById> {
  const slug = { in: [...new Set(changes.flatMap((change) => gainedOrLost(change, "tenants")))] };
  const select = { id: true, slug: true };
  const tenants = slug.in.length === 0 ? [] : await tx.tenant.findMany({ where: { slug, deletedAt: null }, select });
  return new Map(tenants.map(({ id, slug }) => [id, slug]));
}

function keysOf(change: UserChange, slugs: TenantSlugsById): ChangeKey[] {
  const { id: subjectId, before, after, fields } = change;
  const as = (kind: ChangeKey["kind"]) => (key: string) => ({ subjectId, kind, key });
  const [had, has, tenants] = [before ? linksOf(before) : [], after.identities, gainedOrLost(change, "tenants")];
  const onlyIn = (some: Link[], others: Link[]) => some.filter((link) => !findLink(others, link));
  return [
    ...(fields.includes("enabled") ? [as("enabled")("")] : []),
    ...gainedOrLost(change, "roleIds").map(as("role")),
    ...[...slugs].flatMap(([id, slug]) => (tenants.includes(slug) ? as("membership")(id) : [])),
    ...[...onlyIn(had, has), ...onlyIn(has, had)].map(({ provider }) => as("link")(provider)),
  ];
}
