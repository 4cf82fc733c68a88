import { expect } from "vitest";
import { activeCompany } from "./sso.ts";
import { eventually, sql } from "./stack.ts";

export const CORE = "urn:ietf:params:scim:schemas:core:2.0";
export const ENTERPRISE = "urn:ietf:params:scim:schemas:extension:enterprise:2.0:User";

/** A SCIM client, which sends requests as a company's identity provider would. */
export function scimAt(baseUrl, token, type = "application/scim+json; charset=utf-8") {
  async function call(method, path, body?) {
    const headers = { authorization: `Bearer ${token}`, "content-type": type };
    const response = await fetch(baseUrl + path, {
      method,
      headers,
      body: typeof body === "string" ? body : JSON.stringify(body),
    });
    const text = await response.text();
    return {
      status: response.status,
      headers: Object.fromEntries(response.headers),
      body: text ? JSON.parse(text) : null,
    };
  }
  return {
    call,
    get: (path) => call("GET", path),
    post: (path, body) => call("POST", path, body),
    put: (path, body) => call("PUT", path, body),
    delete: (path) => call("DELETE", path),
    patch: (path, ...Operations) =>
      call("PATCH", path, { schemas: ["urn:ietf:params:scim:api:messages:2.0:PatchOp"], Operations }),
    find: async (kind, filter) =>
      (await call("GET", `/${kind}?${new URLSearchParams({ filter })}`)).body.Resources.map(({ id }) => id),
  };
}

export const person = (email, more = {}) => ({
  schemas: [`${CORE}:User`],
  userName: email,
  name: { givenName: "Erin", familyName: "Employee" },
  emails: [{ type: "work", value: email, primary: true }],
  active: true,
  ...more,
});

export const setActive = (active) => ({ op: "replace", value: { active } });

export const scimError = (status, scimType?) => ({
  status,
  body: {
    schemas: ["urn:ietf:params:scim:api:messages:2.0:Error"],
    status: String(status),
    detail: expect.any(String),
    ...(scimType && { scimType }),
  },
});

/**
 * Adds a directory (a SCIM connection) to a test company. By default it creates a company with an active identity
 * provider.
 */
export async function withDirectory(made?) {
  const company = made ?? (await activeCompany());
  const { body } = await company.owner.post(`${company.base}/directories`, { name: "People" });
  const scim = scimAt(body.baseUrl, body.token);
  const untilReconciled = () =>
    expect.poll(() => sql("SELECT FROM directory_users WHERE directory_id = $1 AND unsettled", body.id)).toEqual([]);
  /** Returns each member's tenant role, keyed by email. The owner is left out. */
  async function roles() {
    const members = (await company.owner.get(`${company.base}/members?limit=1000`)).body.data;
    return Object.fromEntries(members.flatMap(({ email, role }) => (role === "OWNER" ? [] : [[email, role]])));
  }
  async function hire(email, more?) {
    const response = await scim.post("/Users", person(email, more));
    expect(response.status).toBe(201);
    await untilReconciled();
    return `/Users/${response.body.id}`;
  }
  return {
    ...company,
    scim,
    directory: body,
    portal: `${company.base}/directories/${body.id}`,
    untilReconciled,
    roles,
    hire,
  };
}

export const accountOf = (email) =>
  eventually(async () => {
    const found = await sql(
      'SELECT *, keycloak_id AS "keycloakId" FROM users WHERE email = $1 AND deleted_at IS NULL',
      email,
    );
    expect(found).toHaveLength(1);
    return found[0];
  });
