import { expect } from "vitest";
import { backendAccount } from "../../dev/accounts.ts";
import { admin } from "./keycloak.ts";
import { eventually, sql, stack } from "./stack.ts";

export const backend = backendAccount(stack);

/** A client for our API that sends this bearer token. `token` may be a function that returns one, or be left out. */
export function apiAs(token?, { url = stack.service.url, headers = {} } = {}) {
  async function call(method, path, body?) {
    const bearer = typeof token === "function" ? await token() : token;
    const response = await fetch(`${url}/api/v1${path}`, {
      method,
      redirect: "manual",
      headers: { ...(bearer && { authorization: `Bearer ${bearer}` }), "content-type": "application/json", ...headers },
      body: JSON.stringify(body),
    });
    const text = await response.text();
    const isJson = response.headers.get("content-type")?.includes("json");
    return { status: response.status, headers: response.headers, body: isJson && text ? JSON.parse(text) : text };
  }
  return {
    call,
    get: (path) => call("GET", path),
    post: (path, body = {}) => call("POST", path, body),
    put: (path, body) => call("PUT", path, body),
    patch: (path, body) => call("PATCH", path, body),
    delete: (path, body?) => call("DELETE", path, body),
  };
}

export const api = apiAs(() => backend.token());

/**
 * Reads every page of GET /users. That endpoint reads only the mirror, so it never fetches a missing user from
 * Keycloak.
 */
export async function listUsers(filters, client = api) {
  const users = [];
  for (let cursor = ""; cursor !== null; ) {
    const { status, body } = await client.get(
      `/users?${new URLSearchParams({ limit: "1000", ...filters, ...(cursor && { cursor }) })}`,
    );
    if (status !== 200) throw new Error(`Listing users answered ${status}: ${JSON.stringify(body)}`);
    users.push(...body.data);
    cursor = body.nextCursor;
  }
  return users;
}

export async function mirrored(keycloakId, client = api) {
  return (await listUsers({ keycloakId, includeDeleted: "true" }, client))[0];
}

/** Waits until the mirror (our copy of the realm) has this user with the expected fields, and returns the user. */
export function expectMirrored(keycloakId, expected = {}, client = api) {
  return eventually(async () => {
    const user = await mirrored(keycloakId, client);
    expect(user).toMatchObject({ keycloakId, ...expected });
    return user;
  });
}

/**
 * Waits until the service has processed every Keycloak event so far, by creating marker users and waiting for them to
 * be mirrored. The service handles events in batches, and stores a batch's follow-up jobs after mirroring its users. So
 * it takes two markers: the second is always in a later batch, which shows that the first's batch is complete.
 *
 * For the stack's own service, it also waits for those jobs, which write sessions and audit records.
 */
export async function untilCaughtUp(realm = admin, client = api) {
  for (let users = 0; users < 2; users++) await expectMirrored((await realm.createUser()).id, {}, client);
  if (client !== api) return;
  const [{ last }] = await sql("SELECT max(id) AS last FROM jobs");
  const pendingJobs = `SELECT task_identifier FROM jobs WHERE id <= $1 AND run_at <= now() AND attempts < max_attempts
    AND task_identifier IN ('follow-history', 'follow-refused-refreshes', 'refresh-sessions')`;
  await eventually(async () => expect(await sql(pendingJobs, last)).toEqual([]));
}
