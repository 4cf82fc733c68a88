import { z } from "zod";
import { callExtension, orOnEarlierJar } from "./extension.ts";
import type { ServiceAccount } from "./service-account.ts";
import { inBatches, optionalText, type ScannedPage, scan } from "./snapshot.ts";

/** What users refer to, each kind after those that it refers to itself. */
export const OBJECT_KINDS = ["roles", "groups", "providers", "organizations"] as const;
export type ObjectKind = (typeof OBJECT_KINDS)[number];

const [id, ids] = [z.string(), z.array(z.string())];
const role = z.object({ id, name: z.string(), client: optionalText, description: optionalText });
const group = z.object({ id, name: z.string(), parentId: optionalText });
const organization = z.object({ id, alias: z.string(), name: z.string(), enabled: z.boolean() });
const provider = z.object({
  id,
  alias: z.string(),
  type: z.string(),
  displayName: optionalText,
  enabled: z.boolean(),
  hideOnLogin: z.boolean().nullish(),
  linkOnly: z.boolean().nullish(),
  organizationId: optionalText,
});
const edges = z.array(z.object({ from: id, roleId: id }));

export interface RealmObjects {
  roles: z.output<typeof role>;
  groups: z.output<typeof group>;
  providers: z.output<typeof provider>;
  organizations: z.output<typeof organization>;
}

/** A composite role or a group, and a role that it gives. */
export type Edge = z.output<typeof edges>[number];

export interface Part<Kind extends ObjectKind> extends ScannedPage<RealmObjects[Kind]> {
  edges: Edge[];
}

type ByKind<Kind extends ObjectKind = ObjectKind> = { [Each in Kind]: Part<Each> };

const partOf = <Item extends z.ZodType>(item: Item) => z.object({ items: z.array(item), edges, next: optionalText });

const PARTS: { [Kind in ObjectKind]: z.ZodType<Part<Kind>> } = {
  roles: partOf(role),
  groups: partOf(group),
  providers: partOf(provider),
  organizations: partOf(organization),
};

const settings = z.object({
  userStorageIds: ids,
  disabledClientIds: ids.default([]),
  /** An earlier jar gives none, which is not to say that there are none. */
  notes: z.array(z.object({ name: z.string(), value: z.string() })).optional(),
});

const wholeRealm = z.object({
  roles: z.array(role),
  composites: edges,
  groups: z.array(group),
  groupRoles: edges,
  identityProviders: z.array(provider),
  organizations: z.array(organization),
});

/** The first release's jar gives the realm only as a whole. */
async function readAll<Kind extends ObjectKind>(keycloak: ServiceAccount, kind: Kind): Promise<Part<Kind>> {
  const realm = await callExtension(keycloak, "realm", wholeRealm);
  const parts: ByKind = {
    roles: { items: realm.roles, edges: realm.composites, next: null },
    groups: { items: realm.groups, edges: realm.groupRoles, next: null },
    providers: { items: realm.identityProviders, edges: [], next: null },
    organizations: { items: realm.organizations, edges: [], next: null },
  };
  return parts[kind];
}

export function readRealmSettings(keycloak: ServiceAccount): Promise<z.output<typeof settings>> {
  return orOnEarlierJar(callExtension(keycloak, "realm/settings", settings), () =>
    callExtension(keycloak, "realm", settings),
  );
}

/** An id that is not in the answer is gone, by Keycloak's own word. */
export function readObjects<Kind extends ObjectKind>(
  keycloak: ServiceAccount,
  kind: Kind,
  ids: string[],
): Promise<Part<Kind>> {
  const lookUp = async () => {
    const parts: Part<Kind>[] = [];
    for (const batch of inBatches(ids))
      parts.push(await callExtension(keycloak, `realm/${kind}/lookup`, PARTS[kind], { ids: batch }));
    return { items: parts.flatMap(({ items }) => items), edges: parts.flatMap(({ edges }) => edges), next: null };
  };
  return orOnEarlierJar(lookUp(), async () => {
    const [{ items, edges }, wanted] = [await readAll(keycloak, kind), new Set(ids)];
    return {
      items: items.filter(({ id }) => wanted.has(id)),
      edges: edges.filter(({ from }) => wanted.has(from)),
      next: null,
    };
  });
}

/** The ids of those that have one of the names now. A provider's or an organization's is its alias. */
export async function findNamed(keycloak: ServiceAccount, kind: ObjectKind, names: string[]): Promise<string[]> {
  const found: string[] = [];
  for (const batch of inBatches(names)) {
    const asking = callExtension(keycloak, `realm/${kind}/named`, z.object({ ids }), { ids: batch });
    const answer = await orOnEarlierJar(asking, async () => ({
      ids: (await readAll(keycloak, kind)).items
        .filter((item) => batch.includes("alias" in item ? item.alias : item.name))
        .map((item) => item.id),
    }));
    found.push(...answer.ids);
  }
  return found;
}

export function scanObjects<Kind extends ObjectKind>(
  keycloak: ServiceAccount,
  kind: Kind,
  after?: string,
): AsyncGenerator<Part<Kind>> {
  return scan(
    (query) =>
      orOnEarlierJar(callExtension(keycloak, `realm/${kind}?${query}`, PARTS[kind]), () => readAll(keycloak, kind)),
    after,
  );
}
