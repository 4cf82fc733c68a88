import { z } from "zod";
import { callExtension, withOlderJarFallback } from "./extension.ts";
import type { ServiceAccount } from "./service-account.ts";

/** The maximum number of users, or other objects, that our Keycloak extension returns in one call. */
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
  /**
   * The status of the extension's login jar, which has our sign-in steps. Version 1 of the extension omits this field.
   */
  login: z.object({ installed: z.boolean() }).optional(),
  /**
   * The reason why RabbitMQ is blocking the extension from publishing. Null if it is not, or if the extension is too
   * old to say.
   */
  brokerBlocked: optionalText,
});

/**
 * A period in which the extension could not record changes in its outbox (its table of messages to publish). `until` is
 * the time, by Keycloak's clock, up to which changes may have gone unrecorded, or 0 if none have. `open` is whether
 * some Keycloak node still cannot record.
 */
const recordingGap = z.object({ until: z.number(), open: z.boolean() });

const lookup = z.object({ users: z.array(userSnapshot), missing: ids });
const idList = z.object({ ids });
const idPage = z.object({ items: ids, next: optionalText });
const userPage = z.object({ items: z.array(userSnapshot), next: optionalText });

export type UserSnapshot = z.output<typeof userSnapshot>;

export interface ScannedPage<Item> {
  items: Item[];
  /** The cursor for the next page, or null on the last page. */
  next: string | null;
}

export function readStatus(keycloak: ServiceAccount): Promise<z.output<typeof status>> {
  return callExtension(keycloak, "status", status);
}

/**
 * Reads the last recording gap. An older extension cannot report gaps, but if it responds at all it has had none,
 * because it rejected any change that it could not record.
 */
export function readRecordingGap(keycloak: ServiceAccount): Promise<z.output<typeof recordingGap>> {
  return withOlderJarFallback(callExtension(keycloak, "gap", recordingGap), async () => {
    await readStatus(keycloak);
    return { until: 0, open: false };
  });
}

/**
 * Reads users by id. `missing` lists the ids that Keycloak confirms do not exist, which is the only evidence on which
 * we mark a user as deleted.
 */
export function readUsers(keycloak: ServiceAccount, keycloakIds: readonly string[]): Promise<z.output<typeof lookup>> {
  return callExtension(keycloak, "users/lookup", lookup, { ids: keycloakIds });
}

export async function findMissingUsers(keycloak: ServiceAccount, keycloakIds: readonly string[]): Promise<string[]> {
  return (await callExtension(keycloak, "users/missing", idList, { ids: keycloakIds })).ids;
}

export const scanUsers = (keycloak: ServiceAccount, after?: string): AsyncGenerator<ScannedPage<UserSnapshot>> =>
  scan((query) => callExtension(keycloak, `users?${query}`, userPage), after);

/**
 * Pages through all user ids. Pages are half the usual size, because a backfill (which copies the whole realm) loads
 * the full users of several pages into memory at once.
 */
export const scanUserIds = (keycloak: ServiceAccount, after?: string): AsyncGenerator<ScannedPage<string>> =>
  scan((query) => callExtension(keycloak, `users/ids?${query}`, idPage), after, SNAPSHOT_LIMIT / 2);

/** Iterates over a paginated endpoint, and prefetches the next page while the caller works on the current one. */
export async function* scan<Page extends { next: string | null }>(
  read: (query: URLSearchParams) => Promise<Page>,
  start: string | undefined,
  limit: number = SNAPSHOT_LIMIT,
): AsyncGenerator<Page> {
  const fetchPage = (after: string | undefined) => {
    const fetching = read(new URLSearchParams({ limit: `${limit}`, ...(after && { after }) }));
    // Prevents an unhandled rejection. The error is still thrown when the page is awaited, which may be later or never.
    fetching.catch(() => {});
    return fetching;
  };
  let nextPage: Promise<Page> | undefined = fetchPage(start);
  while (nextPage) {
    const page: Page = await nextPage;
    nextPage = page.next === null ? undefined : fetchPage(page.next);
    yield page;
  }
}

/** Removes duplicates, and splits the items into batches that are small enough for one call to the extension. */
export function inBatches<Item>(items: Iterable<Item>): Item[][] {
  const distinct = [...new Set(items)];
  return Array.from({ length: Math.ceil(distinct.length / SNAPSHOT_LIMIT) }, (_, index) =>
    distinct.slice(index * SNAPSHOT_LIMIT, (index + 1) * SNAPSHOT_LIMIT),
  );
}
