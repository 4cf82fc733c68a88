import { setTimeout as sleep } from "node:timers/promises";
import createFetchClient, { type Client } from "openapi-fetch";
import { Webhook } from "standardwebhooks";
import { isPassing } from "./errors.ts";
import type { components, operations, paths } from "./schema.gen.ts";
import { type Credentials, tokensFor } from "./tokens.ts";
import { transport } from "./transport.ts";

export { CloaksyncError } from "./errors.ts";

export type Schemas = components["schemas"];
export type User = Schemas["User"];
export type Event = Schemas["Event"];

type Query<Name extends keyof operations> = NonNullable<operations[Name]["parameters"]["query"]>;

export type Options = { url: string } & Credentials;

export interface Cloaksync {
  /** Every route, typed from the OpenAPI document. A refusal is thrown as a CloaksyncError. */
  api: Client<paths>;
  user(id: string): Promise<User>;
  users(filters?: Query<"listUsers">): AsyncGenerator<User>;
  /** The cursor of the present. Take it before you list, and follow on from it. */
  now(): Promise<string>;
  /** Goes on, through outages too, until the signal aborts. Store an event's id once you have handled it, and resume from that. */
  events(query?: Omit<Query<"listEvents">, "wait">, signal?: AbortSignal): AsyncGenerator<Event>;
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

/** Once the feed has answered, the settings are known to be right, and so an outage of any length is waited out. */
async function* follow(
  fetchPage: (cursor: string | undefined, wait: number) => Promise<{ data: Event[]; nextCursor: string }>,
  cursor: string | undefined,
  signal: AbortSignal | undefined,
): AsyncGenerator<Event> {
  for (let answered = false; !signal?.aborted; ) {
    try {
      const page = await fetchPage(cursor, answered ? 25 : 0);
      [answered, cursor] = [true, page.nextCursor];
      yield* page.data;
    } catch (error) {
      if (!signal?.aborted && !(answered && isPassing(error))) throw error;
      await sleep(1_000, undefined, { signal }).catch(() => {});
    }
  }
}

export function createClient(options: Options): Cloaksync {
  const api = createFetchClient<paths>({ baseUrl: options.url, fetch: transport(tokensFor(options)) });
  const feed = (query: Query<"listEvents">, signal?: AbortSignal) =>
    bodyOf(api.GET("/api/v1/events", { params: { query }, signal }));
  return {
    api,
    user: (id) =>
      bodyOf(api.GET("/api/v1/users/{id}", { params: { path: { id }, query: { includeDeleted: "true" } } })),
    users: (filters) =>
      paginate((cursor) => api.GET("/api/v1/users", { params: { query: { limit: 1000, ...filters, cursor } } })),
    now: async () => (await feed({ cursor: "now" })).nextCursor,
    events: (query, signal) =>
      follow((cursor, wait) => feed({ limit: 1000, ...query, cursor, wait }, signal), query?.cursor, signal),
  };
}

/** The event of a delivery. It throws unless the signature is right and recent. Give it the body exactly as it came. */
export function verifyWebhook(
  secret: string,
  body: string | Buffer,
  headers: Record<string, string | string[] | undefined>,
): Event {
  new Webhook(secret).verify(
    body,
    Object.fromEntries(Object.entries(headers).map(([name, value]) => [name, String(value)])),
  );
  return JSON.parse(body.toString());
}
