import { randomUUID } from "node:crypto";
import { beforeAll, expect, it } from "vitest";
import { api, apiAs } from "./support/api.ts";
import { memberOf, registered, staff } from "./support/people.ts";
import { sql, stack } from "./support/stack.ts";

// Written out here, apart from the routes' own declarations: a new route is closed to all until it is listed.

const PUBLIC = [
  "getHealth",
  "getReadiness",
  "getMetrics",
  "login",
  "finishLogin",
  "listSignInMethods",
  "checkEmail",
  "getSamlMetadata",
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
  "exportMyData",
  "eraseMe",
  "verify",
];

const FOR_MEMBERS = ["getTenant", "listMembers", "leaveTenant"];
const READS = ["listUsers", "lookUpUsers", "getUser", "getUserByKeycloakId", "getTenant", "listMembers"];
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
const FOR_BACKENDS = [...FOR_KEYS, ...LISTS, ...WEBHOOKS];
const FOR_MANAGERS = [
  ...READS,
  ...LISTS,
  "listUserAudit",
  "listTenantAudit",
  "findPeople",
  "getUserOverview",
  "listCases",
  "getMerge",
  "exportUser",
  "getStatus",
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

/** Aims the route at the first owner and their tenant. A guard comes before any check of the input. */
function aim({ path, method }, client) {
  const { owner } = cast;
  const known = {
    id: path.includes("/tenants/") ? owner.tenant.id : owner.id,
    userId: owner.id,
    keycloakId: owner.keycloakId,
  };
  const filled = path.replace("/api/v1", "").replace(/\{(\w+)\}/g, (_, name) => known[name] ?? randomUUID());
  return client.call(method, filled, method === "GET" ? undefined : {});
}

async function expectAll(chosen, client, expected) {
  expect(chosen.length).toBeGreaterThan(5);
  const answers = {};
  for (const route of chosen) answers[route.name] = (await aim(route, client)).status;
  expect(answers).toEqual(Object.fromEntries(chosen.map((route) => [route.name, expected(route)])));
}

const byCookie = ({ name }) => name === "refresh";
const outsider = (route) => (byCookie(route) ? 401 : route.path.includes("/tenants/{id}") ? 404 : 403);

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
