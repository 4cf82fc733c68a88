import { z } from "zod";
import { callExtension, withOlderJarFallback } from "./extension.ts";
import type { ServiceAccount } from "./service-account.ts";
import { inBatches, optionalText, type ScannedPage, scan } from "./snapshot.ts";

/** The kinds of realm object that users refer to, in dependency order: a kind comes after those that it refers to. */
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

/** An edge in the role graph: the composite role or group `from` grants the role `roleId`. */
export type RoleEdge = z.output<typeof edges>[number];

export interface ObjectPage<Kind extends ObjectKind> extends ScannedPage<RealmObjects[Kind]> {
  edges: RoleEdge[];
}

type ByKind<Kind extends ObjectKind = ObjectKind> = { [Each in Kind]: ObjectPage<Each> };

const pageSchemaOf = <Item extends z.ZodType>(item: Item) =>
  z.object({ items: z.array(item), edges, next: optionalText });

const PAGE_SCHEMAS: { [Kind in ObjectKind]: z.ZodType<ObjectPage<Kind>> } = {
  roles: pageSchemaOf(role),
  groups: pageSchemaOf(group),
  providers: pageSchemaOf(provider),
  organizations: pageSchemaOf(organization),
};

const settings = z.object({
  userStorageIds: ids,
  disabledClientIds: ids.default([]),
  /**
   * Settings that `cloaksync realm apply` stored in the realm. Undefined means that our Keycloak extension is too old
   * to report them, and not that there are none.
   */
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

/** The fallback for version 1 of our extension, which can return only the whole realm at once. */
async function readFromWholeRealm<Kind extends ObjectKind>(
  keycloak: ServiceAccount,
  kind: Kind,
): Promise<ObjectPage<Kind>> {
  const realm = await callExtension(keycloak, "realm", wholeRealm);
  const pages: ByKind = {
    roles: { items: realm.roles, edges: realm.composites, next: null },
    groups: { items: realm.groups, edges: realm.groupRoles, next: null },
    providers: { items: realm.identityProviders, edges: [], next: null },
    organizations: { items: realm.organizations, edges: [], next: null },
  };
  return pages[kind];
}

export function readRealmSettings(keycloak: ServiceAccount): Promise<z.output<typeof settings>> {
  return withOlderJarFallback(callExtension(keycloak, "realm/settings", settings), () =>
    callExtension(keycloak, "realm", settings),
  );
}

/** Reads the objects with these ids. An id that is missing from the result is confirmed not to exist in Keycloak. */
export function readObjects<Kind extends ObjectKind>(
  keycloak: ServiceAccount,
  kind: Kind,
  ids: string[],
): Promise<ObjectPage<Kind>> {
  const lookUp = async () => {
    const pages: ObjectPage<Kind>[] = [];
    for (const batch of inBatches(ids))
      pages.push(await callExtension(keycloak, `realm/${kind}/lookup`, PAGE_SCHEMAS[kind], { ids: batch }));
    return { items: pages.flatMap(({ items }) => items), edges: pages.flatMap(({ edges }) => edges), next: null };
  };
  return withOlderJarFallback(lookUp(), async () => {
    const [{ items, edges }, wanted] = [await readFromWholeRealm(keycloak, kind), new Set(ids)];
    return {
      items: items.filter(({ id }) => wanted.has(id)),
      edges: edges.filter(({ from }) => wanted.has(from)),
      next: null,
    };
  });
}

/**
 * Returns the ids of the objects that currently have one of these names. Providers and organizations match by alias.
 */
export async function findNamed(keycloak: ServiceAccount, kind: ObjectKind, names: string[]): Promise<string[]> {
  const found: string[] = [];
  for (const batch of inBatches(names)) {
    const call = callExtension(keycloak, `realm/${kind}/named`, z.object({ ids }), { ids: batch });
    const response = await withOlderJarFallback(call, async () => ({
      ids: (await readFromWholeRealm(keycloak, kind)).items
        .filter((item) => batch.includes("alias" in item ? item.alias : item.name))
        .map((item) => item.id),
    }));
    found.push(...response.ids);
  }
  return found;
}

export function scanObjects<Kind extends ObjectKind>(
  keycloak: ServiceAccount,
  kind: Kind,
  after?: string,
): AsyncGenerator<ObjectPage<Kind>> {
  return scan(
    (query) =>
      withOlderJarFallback(callExtension(keycloak, `realm/${kind}?${query}`, PAGE_SCHEMAS[kind]), () =>
        readFromWholeRealm(keycloak, kind),
      ),
    after,
  );
}
