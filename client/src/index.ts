import { setTimeout as sleep } from "node:timers/promises";
import createFetchClient, { type Client } from "openapi-fetch";
import { Webhook, WebhookVerificationError } from "standardwebhooks";
import { CloaksyncError, isTransient } from "./errors.ts";
import type { Event } from "./events.ts";
import type { components, operations, paths } from "./schema.gen.ts";
import { type Credentials, createTokenSource } from "./tokens.ts";
import { transport } from "./transport.ts";

export { type Event, type EventData, type EventOf, type EventType, isEvent } from "./events.ts";
export { CloaksyncError };

export type Schemas = components["schemas"];
export type User = Schemas["User"];

type Query<Name extends keyof operations> = NonNullable<operations[Name]["parameters"]["query"]>;

export type EventPage = { data: Event[]; nextCursor: string };
type FeedQuery = Omit<Query<"listEvents">, "wait">;

export type Options = Credentials & {
  url: string;
  /** The timeout of one attempt, in milliseconds. A long poll's wait is added to it. The default is 30 seconds. */
  timeout?: number;
};

export interface Cloaksync {
  /** A client for every route, typed from the OpenAPI document. An error response is thrown as a CloaksyncError. */
  api: Client<paths>;
  user(id: string): Promise<User>;
  users(filters?: Query<"listUsers">): AsyncGenerator<User>;
  /**
   * Returns the event feed's current cursor. Get it before you list users, and then read events from it, so that you
   * miss no change that is made while you list.
   */
  now(): Promise<string>;
  /**
   * Yields events until the signal aborts, and retries through outages. Store each event's id once you have handled the
   * event, and pass it as `cursor` to resume.
   */
  events(query?: FeedQuery, signal?: AbortSignal): AsyncGenerator<Event>;
  /**
   * Like `events`, but yields whole pages, including empty ones. A page's cursor advances even when the filter matches
   * nothing, so a stored page cursor does not expire during a quiet period.
   */
  eventPages(query?: FeedQuery, signal?: AbortSignal): AsyncGenerator<EventPage>;
}

async function bodyOf<Data>(call: Promise<{ data?: Data }>): Promise<Data> {
  const { data } = await call;
  if (data === undefined) throw new Error("The service's answer was empty");
  return data;
}

/** Iterates over all the items of a paginated list, and fetches each page when it is needed. */
export async function* paginate<Item>(
  fetchPage: (cursor: string | undefined) => Promise<{ data?: { data: Item[]; nextCursor: string | null } }>,
): AsyncGenerator<Item> {
  let cursor: string | undefined;
  do {
    const page = await bodyOf(fetchPage(cursor));
    yield* page.data;
    cursor = page.nextCursor ?? undefined;
  } while (cursor);
}

/**
 * Runs the call with a short-lived signal that follows `signal`. fetch leaves a listener on the signal that it is
 * given, so a long-lived signal would collect thousands of them.
 */
async function withScopedSignal<T>(
  signal: AbortSignal | undefined,
  call: (callSignal: AbortSignal) => Promise<T>,
): Promise<T> {
  const callSignal = new AbortController();
  const abort = () => callSignal.abort(signal?.reason);
  signal?.addEventListener("abort", abort);
  return call(callSignal.signal).finally(() => signal?.removeEventListener("abort", abort));
}

/**
 * Long-polls the event feed. An error before the first page is thrown, because the settings may be wrong. After the
 * first page they are known to be right, so temporary errors are retried indefinitely.
 */
async function* pollFeed(
  fetchPage: (cursor: string | undefined, wait: number) => Promise<EventPage>,
  cursor: string | undefined,
  signal: AbortSignal | undefined,
): AsyncGenerator<EventPage> {
  for (let hasResponded = false; !signal?.aborted; ) {
    try {
      const page = await fetchPage(cursor, hasResponded ? 25 : 0);
      [hasResponded, cursor] = [true, page.nextCursor];
      yield page;
    } catch (error) {
      if (!signal?.aborted && !(hasResponded && isTransient(error))) throw error;
      await sleep(1_000, undefined, { signal }).catch(() => {});
    }
  }
}

export function createClient(options: Options): Cloaksync {
  const api = createFetchClient<paths>({
    baseUrl: options.url,
    fetch: transport(createTokenSource(options), options.timeout),
  });
  const feed = (query: Query<"listEvents">, signal?: AbortSignal) =>
    withScopedSignal(signal, (callSignal) =>
      bodyOf(api.GET("/api/v1/events", { params: { query }, signal: callSignal })),
    );
  const eventPages: Cloaksync["eventPages"] = (query, signal) =>
    pollFeed((cursor, wait) => feed({ limit: 1000, ...query, cursor, wait }, signal), query?.cursor, signal);
  return {
    api,
    user: (id) =>
      bodyOf(api.GET("/api/v1/users/{id}", { params: { path: { id }, query: { includeDeleted: "true" } } })),
    users: (filters) =>
      paginate((cursor) => api.GET("/api/v1/users", { params: { query: { limit: 1000, ...filters, cursor } } })),
    now: async () => (await feed({ cursor: "now" })).nextCursor,
    eventPages,
    async *events(query, signal) {
      for await (const page of eventPages(query, signal)) yield* page.data;
    },
  };
}

/**
 * Verifies a webhook delivery and returns its event. Pass the raw body, exactly as it was received. Throws unless the
 * signature is valid and its timestamp is recent.
 */
export function verifyWebhook(
  secret: string,
  body: string | Uint8Array,
  headers: Headers | Record<string, string | string[] | undefined>,
): Event {
  if (typeof body !== "string" && !(body instanceof Uint8Array))
    throw new TypeError("The signature covers the raw body. Read it as text or bytes, and do not parse it first");
  const bytes = Buffer.from(body);
  const entries = headers instanceof Headers ? [...headers] : Object.entries(headers);
  const asText = Object.fromEntries(entries.map(([name, value]) => [name, String(value)]));
  try {
    new Webhook(secret).verify(bytes, asText, { jsonParse: false });
  } catch (cause) {
    if (!(cause instanceof WebhookVerificationError)) throw cause;
    throw new CloaksyncError(400, { code: "INVALID_SIGNATURE", detail: cause.message }, { cause });
  }
  return JSON.parse(bytes.toString());
}
