import createFetchClient, { type Client } from "openapi-fetch";
import { Webhook } from "standardwebhooks";
import { ServiceAccount } from "../src/keycloak/service-account.ts";
import type { components, operations, paths } from "./schema.gen.ts";
import { type Tokens, transport } from "./transport.ts";

export { CloaksyncError } from "./transport.ts";

export type Schemas = components["schemas"];
export type User = Schemas["User"];
export type Event = Schemas["Event"];

type Query<Name extends keyof operations> = NonNullable<operations[Name]["parameters"]["query"]>;

export type Options = { url: string } & (
  | { apiKey: string }
  | { keycloakUrl: string; realm?: string; clientId: string; clientSecret: string }
);

export interface Cloaksync {
  /** Every route, typed from the OpenAPI document. A refusal is thrown as a CloaksyncError. */
  api: Client<paths>;
  user(id: string): Promise<User>;
  users(filters?: Query<"listUsers">): AsyncGenerator<User>;
  /** The cursor of the present. Take it before you list, and follow on from it. */
  now(): Promise<string>;
  /** Goes on until the signal aborts. Store an event's id once you have handled it, and resume from that. */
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

function tokensFor(options: Options): Tokens {
  if ("apiKey" in options) return { get: async () => options.apiKey, forget: () => false };
  const { keycloakUrl, realm = "cloaksync", clientId, clientSecret } = options;
  const account = new ServiceAccount({ baseUrl: keycloakUrl.replace(/\/+$/, ""), name: realm }, clientId, clientSecret);
  return {
    get: () => account.token(),
    forget() {
      account.forgetToken();
      return true;
    },
  };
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
    async *events({ cursor, ...query } = {}, signal = undefined) {
      try {
        for (;;) {
          const page = await feed({ limit: 1000, ...query, cursor, wait: 25 }, signal);
          yield* page.data;
          cursor = page.nextCursor;
        }
      } catch (error) {
        if (!signal?.aborted) throw error;
      }
    },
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
