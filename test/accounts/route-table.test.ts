import { randomUUID } from "node:crypto";
import { decodeJwt } from "jose";
import { beforeAll, expect, it } from "vitest";
import { api, apiAs, expectMirrored } from "../harness/api.ts";
import { addBackend } from "../harness/config.ts";
import { admin } from "../harness/keycloak.ts";
import { memberOf, newcomer, promote, registered, staff } from "../harness/people.ts";
import { reissue } from "../harness/reissue.ts";
import { activeCompany, userWithPasswordAndSso } from "../harness/sso.ts";
import { sql, stack } from "../harness/stack.ts";

// These lists say who may call each route, and are deliberately independent of the routes' own declarations. The tests
// expect a route that is in no list to reject the caller, so a new route cannot be left open by accident.

const PUBLIC = [
  "getHealth",
  "getReadiness",
  "getMetrics",
  "login",
  "finishLogin",
  "listSignInMethods",
  "checkEmail",
  "getSite",
  "getTexts",
  "getLogo",
  "getSignUp",
  "previewInvitation",
  "declineInvitation",
  "getSamlMetadata",
  "startFromTile",
  "startFromTileByPost",
  "runSsoTest",
  "finishOidcTest",
  "finishSamlTest",
];

/** Routes that act only on the caller's own data, and have no parameter that could name another user's data. */
const FOR_SELF = [
  "getContext",
  "listMyCredentials",
  "getProfile",
  "updateProfile",
  "completeOnboardingStep",
  "acceptTerms",
  "acceptInvitation",
  "registerCoach",
  "registerAgency",
  "registerBusiness",
  "registerClient",
  "registerMember",
  "listMySessions",
  "getCurrentSession",
  "sendHeartbeat",
  "revokeSession",
  "revokeOtherSessions",
  "logout",
  "switchTenant",
  "createTenant",
  "getCurrentTenant",
  "listMyTenants",
  "exportMyData",
  "eraseMe",
  "verify",
];

/** Routes outside /tenants/{id} that a tenant-scoped session (one signed in through a tenant's provider) may call. */
const FOR_TENANT_SCOPED = [
  "getContext",
  "completeOnboardingStep",
  "acceptTerms",
  "acceptInvitation",
  "registerMember",
  "listMySessions",
  "getCurrentSession",
  "sendHeartbeat",
  "revokeSession",
  "revokeOtherSessions",
  "logout",
  "switchTenant",
  "getCurrentTenant",
  "listMyTenants",
  "verify",
];

const GROUPS = ["listTenantGroups", "listTenantGroupMembers"];
const FOR_MEMBERS = [...GROUPS, "getTenant", "listMembers", "listChildTenants", "leaveTenant"];
const READS = [...GROUPS, "listUsers", "lookUpUsers", "getUser", "getUserByKeycloakId", "getTenant", "listMembers"];
const LISTS = ["listTenants", "listRoles", "listGroups"];
const WEBHOOKS = [
  "createWebhook",
  "listWebhooks",
  "getWebhook",
  "updateWebhook",
  "deleteWebhook",
  "rotateWebhookSecret",
  "listWebhookDeliveries",
  "replayWebhookDelivery",
  "replayFailedWebhookDeliveries",
];
const FOR_KEYS = [...READS, "listEvents", "verify"];
const FOR_BACKENDS = [...FOR_KEYS, ...LISTS, ...WEBHOOKS, "getUserProfile"];
const FOR_MANAGERS = [
  ...READS,
  ...LISTS,
  "getUserProfile",
  "listUserAudit",
  "listTenantAudit",
  "findPeople",
  "getUserOverview",
  "listCases",
  "getMerge",
  "exportUser",
  "getStatus",
  "getTenantOverview",
  "searchAudit",
];

const { paths } = await (await fetch(`${stack.service.url}/openapi.json`)).json();
const routes = Object.entries(paths).flatMap(([path, methods]) =>
  Object.entries(methods).map(([method, operation]) => ({
    path,
    method: method.toUpperCase(),
    name: operation.operationId,
    permission: operation["x-permission"],
  })),
);
const except = (...lists) => routes.filter(({ name }) => !lists.flat().includes(name));

const actors = {};

beforeAll(async () => {
  actors.owner = await registered("agency");
  actors.member = await memberOf(actors.owner);
  actors.stranger = await registered("agency");
});

/**
 * Calls the route with the ids of `owner` and their tenant in its path. An empty body is enough, because a route checks
 * permissions before it validates input.
 */
function callRoute({ path, method }, client, owner = actors.owner) {
  const known = {
    id: path.includes("/tenants/") ? owner.tenant.id : owner.id,
    userId: owner.id,
    keycloakId: owner.keycloakId,
  };
  const filled = path.replace("/api/v1", "").replace(/\{(\w+)\}/g, (_, name) => known[name] ?? randomUUID());
  return client.call(method, filled, method === "GET" ? undefined : {});
}

async function expectStatuses(selectedRoutes, client, expected, owner?) {
  expect(selectedRoutes.length).toBeGreaterThan(5);
  const statuses = {};
  for (const route of selectedRoutes) statuses[route.name] = (await callRoute(route, client, owner)).status;
  expect(statuses).toEqual(Object.fromEntries(selectedRoutes.map((route) => [route.name, expected(route)])));
}

const usesCookie = ({ name }) => name === "refresh";
const statusForOutsider = (route) => (usesCookie(route) ? 401 : route.path.includes("v1/tenants/{id}") ? 404 : 403);

it("declares a permission for every route, and only the listed ones are public", () => {
  expect(routes.filter(({ permission }) => !permission)).toEqual([]);
  expect(
    routes
      .filter(({ permission }) => permission === "public")
      .map(({ name }) => name)
      .sort(),
  ).toEqual(PUBLIC.toSorted());
  const names = routes.map(({ name }) => name);
  expect([...FOR_SELF, ...FOR_MEMBERS, ...FOR_MANAGERS].filter((name) => !names.includes(name))).toEqual([]);
});

it("rejects every non-public route without a token", () => expectStatuses(except(PUBLIC), apiAs(), () => 401));

it("denies access to another tenant's owner", () =>
  expectStatuses(except(PUBLIC, FOR_SELF), actors.stranger, statusForOutsider));

it("lets a plain member see only the tenant and its members", () =>
  expectStatuses(except(PUBLIC, FOR_SELF, FOR_MEMBERS), actors.member, (route) => (usesCookie(route) ? 401 : 403)));

it("denies a tenant-scoped session everything outside its tenant, even if its user is an owner or staff", async () => {
  const pat = await userWithPasswordAndSso(await activeCompany());
  const atWork = await pat.atWork();
  await promote(pat.keycloakId, "admin");
  await expectStatuses(except(PUBLIC, FOR_TENANT_SCOPED), atWork, statusForOutsider, pat);
});

it("denies staff their rights in a password-only session", async () => {
  const newStaff = await newcomer();
  await promote(newStaff.keycloakId, "admin");
  const forStaff = [...GROUPS, "getTenant", "updateTenant", "listMembers", "changeMemberRole", "listTenantAudit"];
  await expectStatuses(except(PUBLIC, FOR_SELF), newStaff, (route) =>
    forStaff.includes(route.name) ? 403 : statusForOutsider(route),
  );
});

it("lets staff read but not write once their strong second factor is 15 minutes old", async () => {
  const { tokens } = await staff("admin");
  const { proof } = decodeJwt(tokens.access_token);
  const stale = apiAs(
    await reissue(tokens.access_token, { proof: { ...proof, methods: { otp: proof.methods.otp - 901 } } }),
  );
  const changes = except(PUBLIC, FOR_SELF, ["refresh", "lookUpUsers"]).filter(
    ({ method, name }) => method !== "GET" && !name.startsWith("backend"),
  );
  for (const route of changes) {
    const forStaff =
      !route.path.includes("v1/tenants/{id}") || ["updateTenant", "changeMemberRole"].includes(route.name);
    expect((await callRoute(route, stale)).body.code, route.name).toBe(forStaff ? "STEP_UP_REQUIRED" : "NOT_FOUND");
  }
  expect((await stale.get("/users?limit=1")).status).toBe(200);
  expect((await stale.post("/users/lookup", { ids: [actors.owner.id] })).status).toBe(200);
});

it("gives a manager read access only", async () =>
  expectStatuses(except(PUBLIC, FOR_SELF, FOR_MANAGERS), await staff("manager"), statusForOutsider));

it("lets a backend call only the routes for backends", () =>
  expectStatuses(except(PUBLIC, FOR_BACKENDS), api, (route) => (usesCookie(route) ? 401 : 403)));

it("gives an API key only what its scopes allow, and nothing in another tenant", async () => {
  const keyOf = async ({ post, tenant }, scopes) =>
    apiAs((await post(`/tenants/${tenant.id}/api-keys`, { name: "Key", scopes })).body.secret);
  const [scopes, refused] = [["users:read", "events:read"], (route) => (usesCookie(route) ? 401 : 403)];
  await expectStatuses(except(PUBLIC, FOR_KEYS), await keyOf(actors.owner, scopes), refused);
  await expectStatuses(except(PUBLIC, ["verify"]), await keyOf(actors.owner, ["sms:send"]), refused);
  const ownOnly = ["listUsers", "lookUpUsers", "listEvents", "verify"];
  await expectStatuses(except(PUBLIC, ownOnly), await keyOf(actors.stranger, scopes), (route) =>
    READS.includes(route.name) ? 404 : statusForOutsider(route),
  );
});

it.each([
  ["SUSPENDED", "USER_SUSPENDED"],
  ["PENDING_DELETION", "USER_PENDING_DELETION"],
])("rejects the token of an admin who is %s on every route", async (status, code) => {
  const person = await staff("admin");
  await sql("UPDATE users SET status = $2 WHERE id = $1", person.id, status);
  for (const route of except(PUBLIC, ["refresh"]))
    expect((await callRoute(route, person)).body.code, route.name).toBe(code);
});

it("limits a backend's narrow role to that role's routes, and gives a user with the role no access", async () => {
  const narrow = routes.filter(({ permission }) => permission.startsWith("a backend with "));
  const roles = [...new Set(narrow.map(({ permission }) => permission.split(" ").at(-1)))];
  expect(roles).toHaveLength(7);
  await expectStatuses(
    except(
      PUBLIC,
      ["verify"],
      narrow.map(({ name }) => name),
    ),
    await addBackend(roles.join()),
    (route) => (usesCookie(route) ? 401 : 403),
  );
  const planner = await addBackend("plans:write");
  await expectStatuses(narrow, planner, ({ name }) => (name === "backendSetPlan" ? 200 : 403));

  const [staffAdmin, client] = [await staff("admin"), await admin.clientUuid("cloaksync")];
  const held = (await admin.get(`/clients/${client}/roles`)).filter(({ name }) => roles.includes(name));
  await admin.post(`/users/${staffAdmin.keycloakId}/role-mappings/clients/${client}`, held);
  await expectMirrored(staffAdmin.keycloakId, { clientRoles: { cloaksync: expect.arrayContaining(roles) } });
  await expectStatuses(narrow, staffAdmin, () => 403);
  expect((await staffAdmin.get("/auth/verify?scopes=plans:write")).status).toBe(403);
});
