import { z } from "zod";
import { callExtension } from "./extension.ts";
import type { ServiceAccount } from "./service-account.ts";

/** The most users that the extension gives in one call. */
export const SNAPSHOT_LIMIT = 1000;

const ids = z.array(z.string());
const optionalText = z.string().nullable().default(null);

const userSnapshot = z.object({
  id: z.string(),
  username: optionalText,
  email: optionalText,
  emailVerified: z.boolean(),
  firstName: optionalText,
  lastName: optionalText,
  enabled: z.boolean(),
  serviceAccount: z.boolean(),
  federationLink: optionalText,
  createdTimestamp: z.number().nullable().default(null),
  attributes: z.record(z.string(), z.array(z.string())),
  roleIds: ids,
  groupIds: ids,
  organizationAliases: ids,
  identities: z.array(z.object({ provider: z.string(), subject: optionalText, username: optionalText })),
});

const edges = z.array(z.object({ from: z.string(), roleId: z.string() }));

const realmSnapshot = z.object({
  id: z.string(),
  roles: z.array(z.object({ id: z.string(), name: z.string(), client: optionalText, description: optionalText })),
  composites: edges,
  groups: z.array(z.object({ id: z.string(), name: z.string(), parentId: optionalText })),
  groupRoles: edges,
  organizations: z.array(z.object({ id: z.string(), alias: z.string(), name: z.string(), enabled: z.boolean() })),
  identityProviders: z.array(
    z.object({
      id: z.string(),
      alias: z.string(),
      type: z.string(),
      displayName: optionalText,
      enabled: z.boolean(),
      hideOnLogin: z.boolean().nullish(),
      linkOnly: z.boolean().nullish(),
      organizationId: optionalText,
    }),
  ),
  userStorageIds: ids,
});

const status = z.object({
  version: optionalText,
  realmId: z.string(),
  listening: z.boolean(),
  outbox: z.object({ depth: z.number(), oldestAgeMillis: z.number() }),
});

const lookup = z.object({ users: z.array(userSnapshot), missing: ids });
const idList = z.object({ ids });

export type UserSnapshot = z.output<typeof userSnapshot>;
export type RealmSnapshot = z.output<typeof realmSnapshot>;

export function readStatus(keycloak: ServiceAccount): Promise<z.output<typeof status>> {
  return callExtension(keycloak, "status", status);
}

export function readRealm(keycloak: ServiceAccount): Promise<RealmSnapshot> {
  return callExtension(keycloak, "realm", realmSnapshot);
}

/** `missing` is Keycloak's own word that a user is gone, which is the only ground for deleting one. */
export function readUsers(keycloak: ServiceAccount, keycloakIds: readonly string[]): Promise<z.output<typeof lookup>> {
  return callExtension(keycloak, "users/lookup", lookup, { ids: keycloakIds });
}

export async function findMissingUsers(keycloak: ServiceAccount, keycloakIds: readonly string[]): Promise<string[]> {
  return (await callExtension(keycloak, "users/missing", idList, { ids: keycloakIds })).ids;
}

export function scanUsers(keycloak: ServiceAccount): AsyncGenerator<UserSnapshot[]> {
  return scan(keycloak, "users", userSnapshot);
}

export function scanUserIds(keycloak: ServiceAccount): AsyncGenerator<string[]> {
  return scan(keycloak, "users/ids", z.string());
}

/** Fetches each page while the caller works on the one before. */
async function* scan<Item>(keycloak: ServiceAccount, path: string, item: z.ZodType<Item>): AsyncGenerator<Item[]> {
  const page = z.object({ items: z.array(item), next: optionalText });
  const fetchPage = (query: string) => {
    const fetching = callExtension(keycloak, `${path}?limit=${SNAPSHOT_LIMIT}${query}`, page);
    // A failure surfaces when the page is awaited, which may be later or never.
    fetching.catch(() => {});
    return fetching;
  };
  let coming: ReturnType<typeof fetchPage> | undefined = fetchPage("");
  while (coming) {
    const { items, next }: z.output<typeof page> = await coming;
    coming = next === null ? undefined : fetchPage(`&after=${encodeURIComponent(next)}`);
    if (items.length > 0) yield items;
  }
}
