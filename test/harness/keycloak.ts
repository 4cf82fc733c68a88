import { readFileSync } from "node:fs";
import { onTestFinished } from "vitest";
import { operatorAccount } from "../../dev/accounts.ts";
import { ServiceAccount } from "../../sync-service/src/base/keycloak/service-account.ts";
import { keycloakSql, stack, unique } from "./stack.ts";

const operator = operatorAccount(stack);

export const issuer = `${stack.keycloak.url}/realms/${stack.keycloak.realm}`;

/**
 * A client for one realm in Keycloak's admin API. It takes plain paths, so that a test shows exactly which call it
 * makes.
 */
export function adminOf(realm, baseUrl = stack.keycloak.url, account = operator) {
  async function send(method, path, body?) {
    return fetch(`${baseUrl}/admin/realms${realm && `/${realm}`}${path}`, {
      method,
      headers: { authorization: `Bearer ${await account.token()}`, "content-type": "application/json" },
      body: JSON.stringify(body),
    });
  }
  /** Returns the id of the created object if the response has a Location header, and otherwise the parsed body. */
  async function call(method, path, body?) {
    const response = await send(method, path, body);
    const text = await response.text();
    if (!response.ok)
      throw Object.assign(new Error(`${method} ${path} answered ${response.status}: ${text}`), { fromKeycloak: true });
    return response.headers.get("location")?.split("/").at(-1) ?? (text ? JSON.parse(text) : undefined);
  }
  const admin = {
    realm,
    send,
    get: (path) => call("GET", path),
    post: (path, body?) => call("POST", path, body),
    put: (path, body?) => call("PUT", path, body),
    delete: (path, body?) => call("DELETE", path, body),

    async createUser(fields = {}) {
      const username = unique("user");
      const user = { username, email: `${username}@example.test`, enabled: true, emailVerified: true, ...fields };
      return { ...user, id: await admin.post("/users", user) };
    },
    /** Inserts users directly into Keycloak's database, which is fast and fires no events. */
    async insertUsers(prefix, count) {
      await keycloakSql(
        `INSERT INTO user_entity (id, email_constraint, username, realm_id)
         SELECT gen_random_uuid(), gen_random_uuid(), $1::text || i, $2 FROM generate_series(0, $3::int - 1) AS i`,
        prefix,
        (await admin.get("")).id,
        count,
      );
    },
    async updateUser(id, fields) {
      await admin.put(`/users/${id}`, { ...(await admin.get(`/users/${id}`)), ...fields });
    },
    async createRole(owner = "") {
      const name = unique("role");
      await admin.post(`${owner}/roles`, { name });
      return admin.get(`${owner}/roles/${name}`);
    },
    async createGroup(parent?) {
      const name = unique("group");
      const id = await admin.post(parent ? `/groups/${parent.id}/children` : "/groups", { name });
      return { id, name, path: `${parent?.path ?? ""}/${name}` };
    },
    async createOrganization(fields = {}) {
      const alias = unique("org");
      return { alias, id: await admin.post("/organizations", { alias, name: alias, enabled: true, ...fields }) };
    },
    /**
     * Creates an identity provider that users can be linked to. Its URLs are dummies, so it cannot be used to sign in.
     */
    async createProvider(alias = unique("idp")) {
      const [authorizationUrl, tokenUrl] = [`${issuer}/unused`, `${issuer}/unused`];
      const config = { clientId: "unused", clientAuthMethod: "client_secret_post", authorizationUrl, tokenUrl };
      await admin.post("/identity-provider/instances", { alias, providerId: "oidc", hideOnLogin: true, config });
      return alias;
    },
    link: (userId, provider, subject, userName = subject) =>
      admin.post(`/users/${userId}/federated-identity/${provider}`, { userId: subject, userName }),
    unlink: (userId, provider) => admin.delete(`/users/${userId}/federated-identity/${provider}`),
    async clientUuid(clientId) {
      return (await admin.get(`/clients?clientId=${clientId}`))[0].id;
    },
  };
  return admin;
}

export const admin = adminOf(stack.keycloak.realm);
export const realms = adminOf("");

/** Creates a realm that is deleted after the test. */
export async function createRealm(fields = {}) {
  const realm = { realm: unique("realm"), enabled: true, ...fields };
  await realms.post("", realm);
  onTestFinished(() => realms.delete(`/${realm.realm}`));
  return { ...adminOf(realm.realm), definition: realm };
}

/** Creates a realm that a service can mirror: it has Cloaksync's event listener, clients, roles and service account. */
export async function createSyncedRealm(fields = {}) {
  const secret = unique("secret");
  const { clients, clientScopeMappings, roles, users } = JSON.parse(
    readFileSync("realm-config/realm.json", "utf8").replace(/\$\{CLOAKSYNC_CLIENT_SECRET}/, secret),
  );
  const shipped = {
    clients: clients.filter((client) => ["cloaksync", "cloaksync-service"].includes(client.clientId)),
    clientScopeMappings,
    roles: { client: roles.client },
    users: users.map(({ realmRoles, ...user }) => ({
      ...user,
      clientRoles: { cloaksync: ["snapshot:read", "users:read", "events:read"] },
    })),
  };
  const realm = await createRealm({
    ...shipped,
    eventsListeners: ["cloaksync"],
    organizationsEnabled: true,
    ...fields,
  });
  const account = new ServiceAccount({ baseUrl: stack.keycloak.url, name: realm.realm }, "cloaksync-service", secret);
  return { ...realm, secret, account };
}
