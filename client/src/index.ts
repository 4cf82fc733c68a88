import { setTimeout as sleep } from "node:timers/promises";
import createFetchClient, { type Client } from "openapi-fetch";
import { Webhook, WebhookVerificationError } from "standardwebhooks";
import { CloaksyncError, isPassing } from "./errors.ts";
import type { Event } from "./events.ts";
import type { components, operations, paths } from "./schema.gen.ts";
import { type Credentials, tokensFor } from "./tokens.ts";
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
  /** The milliseconds that one attempt may take, beyond a long poll's wait. 30 seconds unless given. */
  timeout?: number;
};

export interface Cloaksync {
  /** Every route, typed from the OpenAPI document. A refusal is thrown as a CloaksyncError. */
  api: Client<paths>;
  user(id: string): Promise<User>;
  users(filters?: Query<"listUsers">): AsyncGenerator<User>;
  /** The cursor of the present. Take it before you list, and follow on from it. */
  now(): Promise<string>;
  /** Goes on, through outages too, until the signal aborts. Store an event's id once you have handled it, and resume from that. */
  events(query?: FeedQuery, signal?: AbortSignal): AsyncGenerator<Event>;
  /** The same in pages, empty ones too. Their cursor moves on while a filter finds nothing, and so never grows too old. */
  eventPages(query?: FeedQuery, signal?: AbortSignal): AsyncGenerator<EventPage>;
}

async function bodyOf<Data>(call: Promise<{ data?: Data }>): Promise<Data> {
  const { data } = await call;
  if (data === undefined) throw new Error("The service's answer was empty");
  return data;
}

/** The items of any list, page after page. */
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

/** Gives the call a signal of its own: fetch leaves a listener on its signal, and one that lasts would gather thousands. */
async function untilAborted<T>(signal: AbortSignal | undefined, call: (own: AbortSignal) => Promise<T>): Promise<T> {
  const own = new AbortController();
  const abort = () => own.abort(signal?.reason);
  signal?.addEventListener("abort", abort);
  return call(own.signal).finally(() => signal?.removeEventListener("abort", abort));
}

/** Once the feed has answered, the settings are known to be right, and so an outage of any length is waited out. */
async function* follow(
  fetchPage: (cursor: string | undefined, wait: number) => Promise<EventPage>,
  cursor: string | undefined,
  signal: AbortSignal | undefined,
): AsyncGenerator<EventPage> {
  for (let answered = false; !signal?.aborted; ) {
    try {
      const page = await fetchPage(cursor, answered ? 25 : 0);
      [answered, cursor] = [true, page.nextCursor];
      yield page;
    } catch (error) {
      if (!signal?.aborted && !(answered && isPassing(error))) throw error;
      await sleep(1_000, undefined, { signal }).catch(() => {});
    }
  }
}

export function createClient(options: Options): Cloaksync {
  const api = createFetchClient<paths>({ baseUrl: options.url, fetch: transport(tokensFor(options), options.timeout) });
  const feed = (query: Query<"listEvents">, signal?: AbortSignal) =>
    untilAborted(signal, (own) => bodyOf(api.GET("/api/v1/events", { params: { query }, signal: own })));
  const eventPages: Cloaksync["eventPages"] = (query, signal) =>
    follow((cursor, wait) => feed({ limit: 1000, ...query, cursor, wait }, signal), query?.cursor, signal);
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

/** The event of a delivery, whose body must be given exactly as it came. It throws unless the signature is right and recent. */
export function verifyWebhook(
  secret: string,
  body: string | Uint8Array,
  headers: Headers | Record<string, string | string[] | undefined>,
): Event {
  if (typeof body !== "string" && !(body instanceof Uint8Array))
    throw new TypeError("A signature is of the raw body. Read it as text or bytes, and do not parse it first");
  const bytes = Buffer.from(body);
  const given = headers instanceof Headers ? [...headers] : Object.entries(headers);
  const asText = Object.fromEntries(given.map(([name, value]) => [name, String(value)]));
  try {
    new Webhook(secret).verify(bytes, asText, { jsonParse: false });
  } catch (cause) {
    if (!(cause instanceof WebhookVerificationError)) throw cause;
    throw new CloaksyncError(400, { code: "INVALID_SIGNATURE", detail: cause.message }, { cause });
  }
  return JSON.parse(bytes.toString());
}
