import { decodeJwt, decodeProtectedHeader, generateKeyPair, SignJWT, UnsecuredJWT } from "jose";
import { describe, expect, it } from "vitest";
import { backendAccount, operatorAccount } from "../../dev/accounts.ts";
import { ServiceAccount } from "../../sync-service/src/base/keycloak/service-account.ts";
import { apiAs, backend, expectMirrored } from "../harness/api.ts";
import { admin, createSyncedRealm, issuer } from "../harness/keycloak.ts";
import { createStaff } from "../harness/people.ts";
import { createPerson, newVisitor, requestToken, signIn, startAuthorization } from "../harness/sign-in.ts";
import { stack, unique } from "../harness/stack.ts";
import { ALONE } from "../harness/tags.ts";

const realm = { baseUrl: stack.keycloak.url, name: stack.keycloak.realm };
const service = new ServiceAccount(realm, "cloaksync-service", stack.service.settings.KEYCLOAK_CLIENT_SECRET);

function snapshot(token, path, body?) {
  return fetch(`${issuer}/cloaksync/${path}`, {
    method: body ? "POST" : "GET",
    headers: { ...(token && { authorization: `Bearer ${token}` }), "content-type": "application/json" },
    body: JSON.stringify(body),
  });
}

async function statusesFor(token) {
  const user = await expectMirrored((await admin.createUser()).id);
  const ids = { ids: [user.keycloakId] };
  const api = ["/users", `/users/${user.id}`, `/users/by-keycloak-id/${user.keycloakId}`].map(apiAs(token).get);
  const extension = [["status"], ["realm"], ["users"], ["users/ids"], ["users/lookup", ids], ["users/missing", ids]];
  const distinct = async (calls) => [...new Set((await Promise.all(calls)).map(({ status }) => status))];
  return {
    api: await distinct(api),
    snapshot: await distinct(extension.map(([path, body]) => snapshot(token, path, body))),
  };
}

async function createBackend(fields) {
  const client = { clientId: unique("client"), secret: unique("secret"), serviceAccountsEnabled: true, ...fields };
  const id = await admin.post("/clients", client);
  return { id, account: new ServiceAccount(realm, client.clientId, client.secret) };
}

describe("access to the API and to the extension's snapshot endpoint", () => {
  it.each([
    ["no token", async () => undefined, 401, 401],
    ["text that is no token", async () => "not.a.token", 401, 401],
    ["a master admin's token", () => operatorAccount(stack).token(), 401, 401],
    [
      "another realm's token with the same roles",
      async () => (await createSyncedRealm({ eventsListeners: [] })).account.token(),
      401,
      401,
    ],
    ["an ID token", async () => (await signIn(stack.users.member)).id_token, 401, 401],
    ["a refresh token", async () => (await signIn(stack.users.member)).refresh_token, 401, 401],
    ["a token for another audience", async () => (await createBackend({})).account.token(), 401, 403],
    ["an ordinary user's token", async () => (await signIn(await createPerson())).access_token, 403, 403],
    ["a staff member's token", async () => (await signIn(await createStaff("support"))).access_token, 200, 403],
    ["a backend's token", () => backendAccount(stack).token(), 200, 403],
    ["the service's own token", () => service.token(), 403, 200],
  ])("responds with the expected status to %s", async (_, token, apiStatus, snapshotStatus) => {
    expect(await statusesFor(await token())).toEqual({ api: [apiStatus], snapshot: [snapshotStatus] });
  });

  it("rejects a backend's claims without Keycloak's signature", async () => {
    const genuine = await backend.token();
    const { privateKey } = await generateKeyPair("RS256");
    const resigned = await new SignJWT(decodeJwt(genuine))
      .setProtectedHeader(decodeProtectedHeader(genuine))
      .sign(privateKey);
    for (const token of [resigned, new UnsecuredJWT(decodeJwt(genuine)).encode()]) {
      expect((await apiAs(token).get("/users")).body).toMatchObject({ status: 401, code: "UNAUTHORIZED" });
    }
  });

  it("rejects altered claims under a signature that it has accepted before", async () => {
    const genuine = await backend.token();
    expect((await apiAs(genuine).get("/users?limit=1")).status).toBe(200);
    const [header, , signature] = genuine.split(".");
    const claims = Buffer.from(JSON.stringify({ ...decodeJwt(genuine), azp: "other" })).toString("base64url");
    expect((await apiAs(`${header}.${claims}.${signature}`).get("/users?limit=1")).status).toBe(401);
  });

  it("rejects a previously accepted token once it has expired", ALONE, async () => {
    const { id, account } = await createBackend({ attributes: { "access.token.lifespan": "3" } });
    const [user, api] = [await admin.get(`/clients/${id}/service-account-user`), await admin.clientUuid("cloaksync")];
    await admin.post(`/users/${user.id}/role-mappings/clients/${api}`, [
      await admin.get(`/clients/${api}/roles/users:read`),
    ]);
    const client = apiAs(await account.token());
    expect((await client.get("/users")).status).toBe(200);
    await expect.poll(async () => (await client.get("/users?limit=1")).status).toBe(401);
  });
});

describe("the snapshot endpoint", () => {
  it("returns no password hash, secret or provider token", async () => {
    const person = await createPerson();
    const provider = await admin.createProvider();
    const instance = `/identity-provider/instances/${provider}`;
    const current = await admin.get(instance);
    await admin.put(instance, { ...current, config: { ...current.config, clientSecret: "marker-secret" } });
    await admin.link(person.id, provider, "subject");
    const token = await service.token();

    const { users, missing } = await (await snapshot(token, "users/lookup", { ids: [person.id, "nobody"] })).json();
    expect(missing).toEqual(["nobody"]);
    expect(users[0].identities).toEqual([{ provider, subject: "subject", username: "subject" }]);
    expect(Object.keys(users[0]).join()).not.toMatch(/credential|password|secret|token/i);
    const graph = await (await snapshot(token, "realm")).text();
    expect(graph).toContain(provider);
    expect(graph).not.toContain("marker-secret");
  });

  it("does not show another realm's user", async () => {
    const { id } = await (await createSyncedRealm({ eventsListeners: [] })).createUser();
    expect(await (await snapshot(await service.token(), "users/lookup", { ids: [id] })).json()).toEqual({
      users: [],
      missing: [id],
    });
  });

  it.each([["users?limit=1001"], ["users/lookup", { ids: Array(1001).fill("a") }], ["users/lookup", {}]])(
    "rejects a bad request to %s",
    async (path, body?) => expect((await snapshot(await service.token(), path, body)).status).toBe(400),
  );
});

describe("the realm", () => {
  it("gives the service account no access to the master realm or to clients", async () => {
    const headers = { authorization: `Bearer ${await service.token()}` };
    for (const path of ["master/users", "cloaksync/clients"]) {
      expect((await fetch(`${stack.keycloak.url}/admin/realms/${path}`, { headers })).status).toBe(403);
    }
  });

  it("disables the password grant for every client, even one that is created with it enabled", async () => {
    await createBackend({ directAccessGrantsEnabled: true });
    expect((await admin.get("/clients")).filter((client) => client.directAccessGrantsEnabled)).toEqual([]);
    const { email: username, password } = stack.users.member;
    const { body } = await requestToken({ grant_type: "password", client_id: stack.app.clientId, username, password });
    expect(body.error).toBe("unauthorized_client");
  });

  it("requires PKCE", async () => {
    const url = new URL(startAuthorization().url);
    for (const name of ["code_challenge", "code_challenge_method"]) url.searchParams.delete(name);
    expect((await newVisitor().open(url.href)).url).toMatch(/error=invalid_request.*code_challenge/);
  });
});
