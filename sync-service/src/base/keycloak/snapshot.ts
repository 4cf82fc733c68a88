import { z } from "zod";
import { callExtension, orOnEarlierJar } from "./extension.ts";
import type { ServiceAccount } from "./service-account.ts";

/** The most users, or other objects, that the extension gives in one call. */
export const SNAPSHOT_LIMIT = 1000;

const ids = z.array(z.string());
export const optionalText = z.string().nullable().default(null);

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

const status = z.object({
  version: optionalText,
  realmId: z.string(),
  listening: z.boolean(),
  outbox: z.object({ depth: z.number(), oldestAgeMillis: z.number() }),
  /** Missing from the first release's jar. */
  login: z.object({ installed: z.boolean() }).optional(),
  /** Why the broker takes nothing from the relay. An earlier jar does not say. */
  brokerBlocked: optionalText,
});

/** Until when changes may have gone unrecorded, by Keycloak's clock, and whether a node still cannot record. */
const recordingGap = z.object({ until: z.number(), open: z.boolean() });

const lookup = z.object({ users: z.array(userSnapshot), missing: ids });
const idList = z.object({ ids });
const idPage = z.object({ items: ids, next: optionalText });
const userPage = z.object({ items: z.array(userSnapshot), next: optionalText });

export type UserSnapshot = z.output<typeof userSnapshot>;

export interface ScannedPage<Item> {
  items: Item[];
  /** Where a scan goes on after this page. Null after the last. */
  next: string | null;
}

export function readStatus(keycloak: ServiceAccount): Promise<z.output<typeof status>> {
  return callExtension(keycloak, "status", status);
}

/** An earlier jar that answers at all has no gap: it refused what it could not record. */
export function readRecordingGap(keycloak: ServiceAccount): Promise<z.output<typeof recordingGap>> {
  return orOnEarlierJar(callExtension(keycloak, "gap", recordingGap), async () => {
    await readStatus(keycloak);
    return { until: 0, open: false };
  });
}

/** `missing` is Keycloak's own word that a user is gone, which is the only ground for deleting one. */
export function readUsers(keycloak: ServiceAccount, keycloakIds: readonly string[]): Promise<z.output<typeof lookup>> {
  return callExtension(keycloak, "users/lookup", lookup, { ids: keycloakIds });
}

export async function findMissingUsers(keycloak: ServiceAccount, keycloakIds: readonly string[]): Promise<string[]> {
  return (await callExtension(keycloak, "users/missing", idList, { ids: keycloakIds })).ids;
}

export const scanUsers = (keycloak: ServiceAccount, after?: string): AsyncGenerator<ScannedPage<UserSnapshot>> =>
  scan((query) => callExtension(keycloak, `users?${query}`, userPage), after);

/** In half pages, since a backfill holds several pages of whole users in memory at once. */
export const scanUserIds = (keycloak: ServiceAccount, after?: string): AsyncGenerator<ScannedPage<string>> =>
  scan((query) => callExtension(keycloak, `users/ids?${query}`, idPage), after, SNAPSHOT_LIMIT / 2);

/** Fetches each page while the caller works on the one before. */
export async function* scan<Page extends { next: string | null }>(
  read: (query: URLSearchParams) => Promise<Page>,
  start: string | undefined,
  limit: number = SNAPSHOT_LIMIT,
): AsyncGenerator<Page> {
  const fetchPage = (after: string | undefined) => {
    const fetching = read(new URLSearchParams({ limit: `${limit}`, ...(after && { after }) }));
    // A failure surfaces when the page is awaited, which may be later or never.
    fetching.catch(() => {});
    return fetching;
  };
  let coming: Promise<Page> | undefined = fetchPage(start);
  while (coming) {
    const page: Page = await coming;
    coming = page.next === null ? undefined : fetchPage(page.next);
    yield page;
  }
}

/** In pieces that the extension takes. */
export function inBatches<Item>(items: Iterable<Item>): Item[][] {
  const distinct = [...new Set(items)];
  return Array.from({ length: Math.ceil(distinct.length / SNAPSHOT_LIMIT) }, (_, index) =>
    distinct.slice(index * SNAPSHOT_LIMIT, (index + 1) * SNAPSHOT_LIMIT),
  );
}
