import { randomUUID } from "node:crypto";
import { decodeJwt } from "jose";
import { beforeAll, expect, it } from "vitest";
import { api, apiAs, expectMirrored } from "../harness/api.ts";
import { addBackend } from "../harness/config.ts";
import { admin } from "../harness/keycloak.ts";
import { memberOf, newcomer, promote, registered, staff } from "../harness/people.ts";
import { reissue } from "../harness/reissue.ts";
import { activeCompany, moonlighter } from "../harness/sso.ts";
import { sql, stack } from "../harness/stack.ts";

// Written out here, apart from the routes' own declarations: a new route is closed to all until it is listed.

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

/** These concern only the caller, and have no parameter that could name somebody else's data. */
const OWN = [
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

/** What a session through a tenant's provider may call outside that tenant's own path. */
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

const cast = {};

beforeAll(async () => {
  cast.owner = await registered("agency");
  cast.member = await memberOf(cast.owner);
  cast.stranger = await registered("agency");
});

/** Aims the route at an owner and their tenant. A guard comes before any check of the input. */
function aim({ path, method }, client, owner = cast.owner) {
  const known = {
    id: path.includes("/tenants/") ? owner.tenant.id : owner.id,
    userId: owner.id,
    keycloakId: owner.keycloakId,
  };
  const filled = path.replace("/api/v1", "").replace(/\{(\w+)\}/g, (_, name) => known[name] ?? randomUUID());
  return client.call(method, filled, method === "GET" ? undefined : {});
}

async function expectAll(chosen, client, expected, owner?) {
  expect(chosen.length).toBeGreaterThan(5);
  const answers = {};
  for (const route of chosen) answers[route.name] = (await aim(route, client, owner)).status;
  expect(answers).toEqual(Object.fromEntries(chosen.map((route) => [route.name, expected(route)])));
}

const byCookie = ({ name }) => name === "refresh";
const outsider = (route) => (byCookie(route) ? 401 : route.path.includes("v1/tenants/{id}") ? 404 : 403);

it("declares a permission for every route, and only the listed ones are public", () => {
  expect(routes.filter(({ permission }) => !permission)).toEqual([]);
  expect(
    routes
      .filter(({ permission }) => permission === "public")
      .map(({ name }) => name)
      .sort(),
  ).toEqual(PUBLIC.toSorted());
  const names = routes.map(({ name }) => name);
  expect([...OWN, ...FOR_MEMBERS, ...FOR_MANAGERS].filter((name) => !names.includes(name))).toEqual([]);
});

it("gives nothing without a token", () => expectAll(except(PUBLIC), apiAs(), () => 401));

it("gives another tenant's owner nothing", () => expectAll(except(PUBLIC, OWN), cast.stranger, outsider));

it("gives a plain member nothing but the tenant and its members", () =>
  expectAll(except(PUBLIC, OWN, FOR_MEMBERS), cast.member, (route) => (byCookie(route) ? 401 : 403)));

it("gives a session through a tenant's provider nothing beyond that tenant, also where its user is an owner or staff", async () => {
  const pat = await moonlighter(await activeCompany());
  const atWork = await pat.atWork();
  await promote(pat.keycloakId, "admin");
  await expectAll(except(PUBLIC, FOR_TENANT_SCOPED), atWork, outsider, pat);
});

it("gives staff nothing of theirs in a session that has shown only a password", async () => {
  const recruit = await newcomer();
  await promote(recruit.keycloakId, "admin");
  const forStaff = [...GROUPS, "getTenant", "updateTenant", "listMembers", "changeMemberRole", "listTenantAudit"];
  await expectAll(except(PUBLIC, OWN), recruit, (route) => (forStaff.includes(route.name) ? 403 : outsider(route)));
});

it("lets staff read, and change nothing, once their strong factor is 15 minutes old", async () => {
  const { tokens } = await staff("admin");
  const { proof } = decodeJwt(tokens.access_token);
  const stale = apiAs(
    await reissue(tokens.access_token, { proof: { ...proof, methods: { otp: proof.methods.otp - 901 } } }),
  );
  const changes = except(PUBLIC, OWN, ["refresh", "lookUpUsers"]).filter(
    ({ method, name }) => method !== "GET" && !name.startsWith("backend"),
  );
  for (const route of changes) {
    const forStaff =
      !route.path.includes("v1/tenants/{id}") || ["updateTenant", "changeMemberRole"].includes(route.name);
    expect((await aim(route, stale)).body.code, route.name).toBe(forStaff ? "STEP_UP_REQUIRED" : "NOT_FOUND");
  }
  expect((await stale.get("/users?limit=1")).status).toBe(200);
  expect((await stale.post("/users/lookup", { ids: [cast.owner.id] })).status).toBe(200);
});

it("lets a manager change nothing", async () =>
  expectAll(except(PUBLIC, OWN, FOR_MANAGERS), await staff("manager"), outsider));

it("gives a backend only what is for backends", () =>
  expectAll(except(PUBLIC, FOR_BACKENDS), api, (route) => (byCookie(route) ? 401 : 403)));

it("gives an API key only what its scopes allow, and nothing in another tenant", async () => {
  const keyOf = async ({ post, tenant }, scopes) =>
    apiAs((await post(`/tenants/${tenant.id}/api-keys`, { name: "Key", scopes })).body.secret);
  const [scopes, refused] = [["users:read", "events:read"], (route) => (byCookie(route) ? 401 : 403)];
  await expectAll(except(PUBLIC, FOR_KEYS), await keyOf(cast.owner, scopes), refused);
  await expectAll(except(PUBLIC, ["verify"]), await keyOf(cast.owner, ["sms:send"]), refused);
  const ownOnly = ["listUsers", "lookUpUsers", "listEvents", "verify"];
  await expectAll(except(PUBLIC, ownOnly), await keyOf(cast.stranger, scopes), (route) =>
    READS.includes(route.name) ? 404 : outsider(route),
  );
});

it.each([
  ["SUSPENDED", "USER_SUSPENDED"],
  ["PENDING_DELETION", "USER_PENDING_DELETION"],
])("refuses the token of an admin who is %s on every route", async (status, code) => {
  const person = await staff("admin");
  await sql("UPDATE users SET status = $2 WHERE id = $1", person.id, status);
  for (const route of except(PUBLIC, ["refresh"])) expect((await aim(route, person)).body.code, route.name).toBe(code);
});

it("gives a backend's narrow role its own routes only, and a person nothing by it", async () => {
  const narrow = routes.filter(({ permission }) => permission.startsWith("a backend with "));
  const roles = [...new Set(narrow.map(({ permission }) => permission.split(" ").at(-1)))];
  expect(roles).toHaveLength(7);
  await expectAll(
    except(
      PUBLIC,
      ["verify"],
      narrow.map(({ name }) => name),
    ),
    await addBackend(roles.join()),
    (route) => (byCookie(route) ? 401 : 403),
  );
  const planner = await addBackend("plans:write");
  await expectAll(narrow, planner, ({ name }) => (name === "backendSetPlan" ? 200 : 403));

  const [chief, client] = [await staff("admin"), await admin.clientUuid("cloaksync")];
  const held = (await admin.get(`/clients/${client}/roles`)).filter(({ name }) => roles.includes(name));
  await admin.post(`/users/${chief.keycloakId}/role-mappings/clients/${client}`, held);
  await expectMirrored(chief.keycloakId, { clientRoles: { cloaksync: expect.arrayContaining(roles) } });
  await expectAll(narrow, chief, () => 403);
  expect((await chief.get("/auth/verify?scopes=plans:write")).status).toBe(403);
});
