import { decodeJwt } from "jose";
import { describe, expect, it } from "vitest";
import { toBase32, totpCode } from "../../dev/client/totp.ts";
import { ServiceAccount } from "../../sync-service/src/base/keycloak/service-account.ts";
import { apiAs, untilCaughtUp } from "../harness/api.ts";
import { admin } from "../harness/keycloak.ts";
import { problemOf } from "../harness/pages.ts";
import { auditOf, newcomer, promote, refusal, registered, registration, session, staff } from "../harness/people.ts";
import { createPerson, newVisitor, requestToken, startAuthorization } from "../harness/sign-in.ts";
import { sql, stack, unique } from "../harness/stack.ts";
import { ALONE } from "../harness/tags.ts";

const STEP_UP = refusal(403, "STEP_UP_REQUIRED");

describe("staff", () => {
  it("lose only their staff rights in a session without a strong second factor", async () => {
    const [newStaff, { tenant }] = [await registered("agency"), await registered("agency")];
    await promote(newStaff.keycloakId, "support");
    expect(await newStaff.patch(`/tenants/${tenant.id}`, { status: "SUSPENDED" })).toMatchObject(STEP_UP);
    expect(await newStaff.get("/users")).toMatchObject(STEP_UP);
    expect(await newStaff.patch(`/tenants/${newStaff.tenant.id}`, { plan: "pro" })).toMatchObject(STEP_UP);
    expect((await newStaff.patch(`/tenants/${newStaff.tenant.id}`, { name: "Mine" })).status).toBe(200);
    expect((await newStaff.get("/auth/me")).body).toMatchObject({
      roles: ["default-roles-cloaksync", "user"],
      stepUpRequired: true,
    });
    const { headers } = await newStaff.get("/auth/verify");
    expect(`${headers.get("x-roles")} ${headers.get("x-scopes")}`).not.toMatch(/support|users:/);
    const { refresh_token } = newStaff.tokens;
    const { body } = await requestToken({ grant_type: "refresh_token", client_id: stack.app.clientId, refresh_token });
    expect(decodeJwt(body.access_token).realm_access.roles).not.toContain("support");
  });

  it("get their staff rights by setting up an authenticator app, without a second prompt for a code", async () => {
    const [person, visitor] = [await createPerson(), newVisitor()];
    await session(person, {}, visitor);
    await promote(person.id, "manager");
    const confirm = startAuthorization({ kc_action: "cloaksync-confirm" });
    const totpSecret = /"totpSecret": "(.*?)"/.exec((await visitor.open(confirm.url)).html)[1];

    await visitor.submit({ totpSecret, totp: totpCode(toBase32(totpSecret)) });
    expect((await apiAs((await confirm.redeem(visitor.url)).access_token).get("/users?limit=1")).status).toBe(200);
  });

  it("include any user with a single API permission, who also needs more than a password", async () => {
    const [person, api] = [await createPerson(), await admin.clientUuid("cloaksync")];
    await admin.post(`/users/${person.id}/role-mappings/clients/${api}`, [
      await admin.get(`/clients/${api}/roles/users:read`),
    ]);
    const passwordOnly = await session(person);
    expect(decodeJwt(passwordOnly.tokens.access_token).resource_access).not.toHaveProperty("cloaksync");
    await untilCaughtUp();
    expect(await passwordOnly.get("/users")).toMatchObject(STEP_UP);
  });

  it("may give an optional reason, which the audit trail records", async () => {
    const [support, { tenant }] = [await staff("support"), await registered("agency")];
    for (const body of [{ plan: "pro" }, { status: "SUSPENDED", reason: "Unpaid" }])
      expect((await support.patch(`/tenants/${tenant.id}`, body)).status).toBe(200);
    const { body } = await support.get(`/tenants/${tenant.id}/audit`);
    expect(body.data[0]).toMatchObject({ action: "tenant.updated", details: { fields: ["status"], reason: "Unpaid" } });
    expect((await support.patch(`/tenants/${tenant.id}`, { status: "ACTIVE" })).status).toBe(200);
  });
});

it("fails /auth/verify for a user who lacks the app's role, but lets them register", async () => {
  const mobile = await session(await createPerson(), {
    client_id: "client-mobile",
    redirect_uri: "com.example.client:/callback",
  });
  expect(await mobile.get("/auth/verify")).toMatchObject(refusal(403, "APP_MISMATCH"));
  expect((await mobile.get("/auth/me")).status).toBe(200);
  const tenantId = (await registered("agency")).tenant.id;
  expect((await mobile.post("/auth/client-registration", { ...registration, tenantId })).status).toBe(200);
  expect((await mobile.get("/auth/verify")).status).toBe(200);
});

describe("a token that has not expired", () => {
  async function createBackend() {
    const client = { clientId: unique("client"), secret: unique("secret"), serviceAccountsEnabled: true };
    const [id, api] = [await admin.post("/clients", client), await admin.clientUuid("cloaksync")];
    const user = await admin.get(`/clients/${id}/service-account-user`);
    const grant = [
      `/users/${user.id}/role-mappings/clients/${api}`,
      [await admin.get(`/clients/${api}/roles/users:read`)],
    ];
    await admin.post(...grant);
    const account = new ServiceAccount(
      { baseUrl: stack.keycloak.url, name: admin.realm },
      client.clientId,
      client.secret,
    );
    return { id, user, grant, api: apiAs(await account.token()) };
  }

  it.each([
    ["loses its role", ({ grant }) => admin.delete(...grant), 403],
    ["is disabled", ({ id }) => admin.put(`/clients/${id}`, { enabled: false }), 401],
    ["is deleted", ({ id }) => admin.delete(`/clients/${id}`), 401],
    ["has its user disabled", ({ user }) => admin.updateUser(user.id, { enabled: false }), 401],
  ])("stops working when its backend %s", async (_, change, status) => {
    const backend = await createBackend();
    expect((await backend.api.get("/users?limit=1")).status).toBe(200);
    await change(backend);
    await untilCaughtUp();
    expect((await backend.api.get("/users?limit=1")).status).toBe(status);
    expect((await backend.api.get("/auth/verify?scopes=users:read")).status).toBe(status);
  });

  it("stops working while the user's app is disabled", ALONE, async () => {
    const mobile = await session(await createPerson(), {
      client_id: "client-mobile",
      redirect_uri: "com.example.client:/callback",
    });
    const path = `/clients/${await admin.clientUuid("client-mobile")}`;
    const statusWhen = async (enabled) => {
      await admin.put(path, { enabled });
      await untilCaughtUp();
      return (await mobile.get("/auth/me")).status;
    };
    expect([await statusWhen(false), await statusWhen(true)]).toEqual([401, 200]);
  });
});

describe("impersonation in Keycloak", () => {
  async function impersonate({ keycloakId }) {
    const [response, visitor] = [await admin.send("POST", `/users/${keycloakId}/impersonation`), newVisitor()];
    visitor.keepCookies(response.url, response.headers);
    const authorization = startAuthorization();
    const tokens = await authorization.redeem((await visitor.open(authorization.url)).url);
    return { visitor, tokens, ...apiAs(tokens.access_token) };
  }

  it("is audited with the admin as the actor", async () => {
    const person = await newcomer();
    await untilCaughtUp();
    const before = await auditOf(person.id);
    const impersonated = await impersonate(person);
    const { activeTenant } = (await impersonated.post("/auth/agency-registration", registration)).body;
    await impersonated.patch(`/tenants/${activeTenant.id}`, { name: "Renamed" });
    await impersonated.visitor.open(
      `${stack.keycloak.url}/realms/${admin.realm}/protocol/openid-connect/logout?id_token_hint=${impersonated.tokens.id_token}`,
    );
    await untilCaughtUp();

    const records = [
      ...(await auditOf(person.id)).slice(before.length),
      ...(await sql(
        "SELECT action, actor_id FROM audit_records WHERE tenant_id = $1 AND user_id IS NULL",
        activeTenant.id,
      )),
    ];
    expect(records.map(({ action }) => action)).toEqual(
      expect.arrayContaining([
        "account.impersonated",
        "registration.agency",
        "tenant.created",
        "tenant.updated",
        "sign_out",
      ]),
    );
    const { sub: operator } = decodeJwt(impersonated.tokens.access_token).act ?? {};
    expect(new Set(records.map(({ actor_id }) => actor_id))).toEqual(new Set([operator]));
    expect(operator).not.toBe(person.keycloakId);
  });

  it("gives neither the user's staff rights nor access to their credentials", async () => {
    const impersonated = await impersonate(await staff("admin"));
    expect((await impersonated.get("/users")).status).toBe(403);
    await impersonated.visitor.open(startAuthorization({ kc_action: "cloaksync-confirm" }).url);
    expect(problemOf(impersonated.visitor) ?? impersonated.visitor.page).toMatch(
      /impersonated|sign-in|re-authenticate/,
    );
  });
});
