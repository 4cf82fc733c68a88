import { mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { decodeJwt } from "jose";
import { expect, it } from "vitest";
import { endSession } from "../../sync-service/src/accounts/sessions/revoke.ts";
import { connectDatabase } from "../../sync-service/src/base/db/client.ts";
import { enqueue } from "../../sync-service/src/base/jobs/job.ts";
import { ServiceAccount } from "../../sync-service/src/base/keycloak/service-account.ts";
import { apiAs } from "../harness/api.ts";
import { createRealm } from "../harness/keycloak.ts";
import { asOperator } from "../harness/operator.ts";
import { servePlainRealm } from "../harness/plain-realm.ts";
import { mirrorOf } from "../harness/service.ts";
import { createPerson } from "../harness/sign-in.ts";
import { readiness, stack, unique } from "../harness/stack.ts";
import { createUserWithCredential, ownApp, signInToOwnApp } from "./story/existing-realm.ts";
import { changedEntries, snapshotRealm } from "./story/realm-diff.ts";

async function newRealm(fields = {}) {
  const realm = await createRealm({ organizationsEnabled: true, clients: [ownApp("shop")], ...fields });
  const mirror = await mirrorOf({ ...realm, secret: unique("secret") });
  const run = (...args) => mirror.cloaksync(args, asOperator);
  const accountOf = ({ clientId, clientSecret }) =>
    new ServiceAccount({ baseUrl: stack.keycloak.url, name: realm.realm }, clientId, clientSecret);
  return { realm, mirror, run, accountOf };
}

/**
 * Extracts the obstacles that a command printed: its reasons for refusing to change the realm. Each is an unindented
 * line, followed by an indented remedy.
 */
const obstaclesIn = ({ stderr }) => stderr.match(/^\S.*(?=\n {2}\S)/gm);
const matching = (...patterns) => patterns.map((pattern) => expect.stringMatching(pattern));

it("reports all obstacles to realm apply at once, and takes over only what the operator names", async () => {
  const { realm, mirror, run } = await newRealm({
    duplicateEmailsAllowed: true,
    loginWithEmailAllowed: false,
    loginTheme: "keycloak-shop",
    roles: { realm: [{ name: "coach" }, { name: "support" }, { name: "shopper" }] },
    clients: [ownApp("shop", { directAccessGrantsEnabled: true }), ownApp("coach-web"), ownApp("cloaksync")],
  });
  await realm.post(`/roles/default-roles-${realm.realm}/composites`, [await realm.get("/roles/shopper")]);
  const smartCardUser = await createUserWithCredential(realm, "smart-card");
  const securityKeyUser = await createUserWithCredential(realm, "webauthn");
  await realm.createProvider("google");
  const terms = "/authentication/required-actions/TERMS_AND_CONDITIONS";
  await realm.put(terms, { ...(await realm.get(terms)), enabled: true });
  const executions = "/authentication/flows/browser/executions";
  const secondFactor = (await realm.get(executions)).find(({ displayName }) => displayName.includes("2FA"));
  await realm.put(executions, { ...secondFactor, requirement: "REQUIRED" });
  const organization = (await realm.get(executions)).find(({ providerId }) => providerId === "organization");
  await realm.post(`/authentication/executions/${organization.id}/config`, {
    alias: "members",
    config: { requiresUserMembership: "true" },
  });
  const configureStaffRoles = (staffRoles) => {
    mirror.settings.CONFIG_FILE = join(stack.folder, unique("cloaksync.yaml."));
    writeFileSync(
      mirror.settings.CONFIG_FILE,
      `${readFileSync("realm-config/cloaksync.yaml", "utf8")}\nstaffRoles: ${staffRoles}\n`,
    );
  };
  configureStaffRoles("{ admin: shopper }");

  const before = await snapshotRealm(realm);
  const refused = await run("realm", "apply", "--accounts", "--login");
  expect(obstaclesIn(refused) ?? refused).toEqual(
    matching(
      /client cloaksync of its own/,
      /Every new user gets the role shopper/,
      /role support of its own/,
      /role coach of its own/,
      /client coach-web of its own/,
      /several users have one email/,
      new RegExp(`smart-card, and would stop ${smartCardUser.username}`),
      new RegExp(`password grant of shop .*${securityKeyUser.username}`),
      /password grant of shop .*staff role shopper/,
      /action TERMS_AND_CONDITIONS/,
      /"browser" lets in only the members/,
      /"browser" asks everybody for a second factor/,
      /provider google of its own/,
    ),
  );
  expect([refused.code, changedEntries(before, await snapshotRealm(realm))]).toEqual([4, []]);

  await realm.delete(`/clients/${await realm.clientUuid("cloaksync")}`);
  configureStaffRoles("{ support: support, manager: [] }");
  const adopted = ["role:coach", "client:coach-web", "keys", "lifetimes"].flatMap((thing) => ["--adopt", thing]);
  expect(await run("realm", "apply", "--accounts", ...adopted)).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("staff roles: admin, support\n"),
  });
  expect((await run("realm", "apply", "--accounts")).stdout).toContain("has all that it needs");
  expect(await realm.get("")).toMatchObject({ accessTokenLifespan: 900, revokeRefreshToken: true });
  const [coachWeb] = await realm.get("/clients?clientId=coach-web");
  expect(coachWeb.protocolMappers.map(({ name }) => name)).toContain("Cloaksync API");
  expect((await run("keys", "rotate", "--force")).stdout.match(/^\w+/gm).sort()).toEqual([
    "active",
    "next",
    "retiring",
  ]);
  expect((await run("realm", "apply", "--adopt", "everything")).code).toBe(2);
});

it("undoes --login without saved settings only with --defaults, and not while users depend on our login", async () => {
  const { realm, run } = await newRealm();
  expect((await run("realm", "apply", "--login")).code).toBe(0);
  expect(await realm.get("")).toMatchObject({
    registrationAllowed: true,
    firstBrokerLoginFlow: "cloaksync first login",
  });
  const [api] = await realm.get("/clients?clientId=cloaksync");
  await realm.put(`/clients/${api.id}`, { ...api, attributes: { "cloaksync.beforeLogin": "" } });
  const [person, telegramUser] = [await createPerson({}, realm), await realm.createUser()];
  const securityKeyUser = await createUserWithCredential(realm, "webauthn");
  await realm.link(telegramUser.id, "telegram", "17");
  const tenantProviderPath = `/identity-provider/instances/${await realm.createProvider("sso-corp")}`;
  const provider = await realm.get(tenantProviderPath);
  await realm.put(tenantProviderPath, { ...provider, config: { ...provider.config, "cloaksync.tenant": "corp" } });

  const refused = await run("realm", "undo-login");
  expect([refused.code, obstaclesIn(refused) ?? refused]).toEqual([
    4,
    matching(
      /Nothing was saved/,
      /sso-corp, is enabled/,
      new RegExp(`no sign-in method for ${telegramUser.username}`),
      new RegExp(`webauthn.*${securityKeyUser.username}`),
    ),
  ]);

  await realm.put(tenantProviderPath, { ...(await realm.get(tenantProviderPath)), enabled: false });
  for (const { id } of [telegramUser, securityKeyUser]) await realm.updateUser(id, { enabled: false });
  expect(await run("realm", "undo-login", "--defaults")).toMatchObject({ code: 0, stderr: "" });
  expect(await realm.get("")).toMatchObject({ browserFlow: "browser", firstBrokerLoginFlow: "first broker login" });
  expect((await realm.get("/identity-provider/instances")).filter(({ enabled }) => enabled)).toEqual([]);
  expect((await signInToOwnApp(realm, person)).username).toBe(person.username);
});

it("adds the configured texts and languages, keeps the realm's own texts, and removes ours on undo", async () => {
  const { realm, mirror, run } = await newRealm();
  await realm.post("/localization/en", { shopTitle: "Shop", resetSubject: "The admin's own" });
  const folder = join(stack.folder, unique("texts"));
  mkdirSync(folder);
  writeFileSync(join(folder, "en.yaml"), "keycloakMail: { resetSubject: Ours, verifySubject: It's you, notYou: Bye }");
  writeFileSync(join(folder, "de.yaml"), "page: { signIn: Anmelden, signOut: Abmelden }");
  writeFileSync(join(folder, "pt_br.yaml"), "page.signIn: Entrar");
  mirror.settings.CONFIG_FILE = join(stack.folder, unique("cloaksync.yaml."));
  writeFileSync(mirror.settings.CONFIG_FILE, `${readFileSync("realm-config/cloaksync.yaml")}\ncatalogues: ${folder}`);
  const locales = async () => ((await realm.get("")).supportedLocales ?? []).toSorted();

  const first = await run("realm", "apply", "--login");
  expect(first).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/own text in en for resetSubject, which stays/),
  });
  expect(await locales()).toEqual(["de", "en", "es", "pt-BR"]);
  const realmOwnTexts = { shopTitle: "Shop", resetSubject: "The admin's own" };
  expect(await realm.get("/localization/en")).toEqual({ ...realmOwnTexts, verifySubject: "It''s you", notYou: "Bye" });

  await realm.post("/localization/en", { notYou: "Changed by the admin" });
  writeFileSync(join(folder, "de.yaml"), "page: { signIn: Einloggen }");
  rmSync(join(folder, "pt_br.yaml"));
  const second = await run("realm", "apply", "--login");
  expect(second.stdout.split("\n").filter((line) => /^(?!Note)./.test(line))).toEqual([
    "Update our localization texts in de: write 1, remove 1",
    expect.stringMatching(/^Update our localization texts in pt-BR: write 0, remove \d+$/),
    "Remove pt-BR from the supported locales",
    "Made 3 changes.",
  ]);
  const german = await realm.get("/localization/de");
  expect(german).toMatchObject({ "cloaksync.page.signIn": "Einloggen", verifySubject: "It''s you" });
  expect(Object.keys(german)).not.toContain("cloaksync.page.signOut");
  expect((await run("realm", "apply", "--login")).stdout).toContain("has all that it needs");

  expect(await run("realm", "undo-login")).toMatchObject({ code: 0 });
  expect(await realm.get("/localization")).toEqual(["en"]);
  expect(await realm.get("/localization/en")).toEqual({ ...realmOwnTexts, notYou: "Changed by the admin" });
  expect([await locales(), (await realm.get("")).internationalizationEnabled]).toEqual([[], false]);
});

it("adds, lists, rotates and removes backends' credentials, and reports a disabled realm", async () => {
  const { realm, mirror, run, accountOf } = await newRealm();
  expect(await run("backends", "list")).toMatchObject({ code: 2, stderr: expect.stringContaining("realm apply") });
  await run("realm", "apply");
  await mirror.serve();
  const first = JSON.parse(
    (await run("backends", "add", "billing", "--roles", "tenants:read, users:read", "--json")).stdout,
  );
  const token = await accountOf(first).token();
  const api = apiAs(token, { url: mirror.url });
  expect(decodeJwt(token)).not.toHaveProperty("realm_access");
  expect([(await api.get("/tenants")).status, (await api.get("/events")).status]).toEqual([200, 403]);
  expect(JSON.parse((await run("backends", "list", "--json")).stdout)).toEqual([
    { clientId: "billing", roles: ["tenants:read", "users:read"], enabled: true, managed: true },
  ]);
  const invalidCommands = [
    ["add", "shop"],
    ["remove", "shop"],
    ["rotate", "cloaksync-service"],
    ["add", "x", "--roles", "snapshot:read"],
    ["add", "a b"],
    ["remove", "nobody"],
  ];
  const codes = await Promise.all(invalidCommands.map(async (args) => (await run("backends", ...args)).code));
  expect(codes).toEqual([4, 4, 4, 2, 2, 2]);

  const second = JSON.parse((await run("backends", "rotate", "billing", "--json")).stdout);
  await expect(accountOf(first).token()).rejects.toThrow("refused the client billing");
  expect((await apiAs(await accountOf(second).token(), { url: mirror.url }).get("/users")).status).toBe(200);
  await run("backends", "remove", "billing");
  await expect.poll(async () => (await api.get("/users")).status).toBe(401);

  await realm.put("", { enabled: false });
  expect((await run("doctor")).stdout).toContain(`The realm ${realm.realm} is disabled`);
  await mirror.service.stop();
  await mirror.service.start(mirror.settings);
  await expect.poll(async () => JSON.stringify(await readiness(mirror.url))).toContain("is disabled");
});

it("undoes version 1's session limit in a realm that is only mirrored, and keeps its staff roles", async () => {
  const { realm, mirror, visit } = await servePlainRealm();
  await (await visit()).enterPassword(await createPerson({}, realm));
  await expect.poll(() => mirror.sql("SELECT FROM sessions")).toHaveLength(1);
  const [{ id }] = await mirror.sql(
    "UPDATE sessions SET revoked_at = now(), revoked_for = 'SESSION_LIMIT' RETURNING id",
  );
  const db = connectDatabase(mirror.settings.DATABASE_URL);
  await enqueue(db, endSession, { sessionId: id }).finally(() => db.$disconnect());
  await expect.poll(() => mirror.sql("SELECT revoked_for FROM sessions")).toEqual([{ revoked_for: null }]);
  expect((await mirror.cloaksync(["doctor"])).stdout).toContain("(sync only; staff roles: admin, manager, support)");
});

it("keeps an existing realm's settings after adopting one of its clients, when run by that realm's admin", async () => {
  const { realm, mirror } = await newRealm({
    accessTokenLifespan: 20,
    clients: [ownApp("demo-app")],
    roles: { realm: [{ name: "manager" }] },
  });
  const [operator, unverified] = [await createPerson({}, realm), await createPerson({ emailVerified: false }, realm)];
  const management = await realm.clientUuid("realm-management");
  await realm.post(`/users/${operator.id}/role-mappings/clients/${management}`, [
    await realm.get(`/clients/${management}/roles/realm-admin`),
  ]);
  const CONFIG_FILE = join(stack.folder, unique("cloaksync.yaml."));
  writeFileSync(
    CONFIG_FILE,
    `${readFileSync("realm-config/cloaksync.yaml", "utf8")}\nstaffRoles: { admin: [], manager: [], support: [] }\n`,
  );
  const asAdmin = {
    CONFIG_FILE,
    KEYCLOAK_ADMIN_REALM: realm.realm,
    KEYCLOAK_ADMIN_USER: operator.username,
    KEYCLOAK_ADMIN_PASSWORD: operator.password,
  };
  const apply = (...flags) => mirror.cloaksync(["realm", "apply", ...flags], asAdmin);
  await apply();
  // Version 1 of Cloaksync did not set these two attributes. Clear them to imitate a realm that version 1 only
  // mirrored, without the account features.
  const [api] = await realm.get("/clients?clientId=cloaksync");
  await realm.put(`/clients/${api.id}`, {
    ...api,
    attributes: { "cloaksync.staffRoles": "", "cloaksync.keyRotation": "" },
  });

  expect(await apply("--accounts", "--adopt", "client:demo-app")).toMatchObject({ code: 0, stderr: "" });
  expect((await realm.get(`/clients/${api.id}`)).attributes).toMatchObject({
    "cloaksync.staffRoles": "{}",
    "cloaksync.keyRotation": "off",
  });
  expect(await apply("--accounts", "--login")).toMatchObject({ code: 0, stderr: "" });
  expect(await realm.get("")).toMatchObject({ registrationAllowed: false, accessTokenLifespan: 20 });
  const person = { ...unverified, clientId: "demo-app" };
  expect((await signInToOwnApp(realm, person)).username).toBe(person.username);
  await expect(signInToOwnApp(realm, person, { kc_action: "webauthn-register-passwordless" })).rejects.toThrow(
    "email-code",
  );
});

it("turns off full scope on an earlier release's clients, without removing any role from their tokens", async () => {
  const { realm, mirror, run, accountOf } = await newRealm();
  expect((await run("realm", "apply", "--accounts")).code).toBe(0);
  const clientsWithFullScope = async () =>
    (await realm.get("/clients")).flatMap(({ clientId, fullScopeAllowed, attributes }) =>
      fullScopeAllowed && attributes["cloaksync.managed"] ? clientId : [],
    );
  expect(await clientsWithFullScope()).toEqual([]);

  const [service, app] = [await realm.clientUuid("cloaksync-service"), await realm.clientUuid("coach-web")];
  for (const id of [service, app])
    await realm.put(`/clients/${id}`, { ...(await realm.get(`/clients/${id}`)), fullScopeAllowed: true });
  const [person, role, shop] = [
    await createPerson({}, realm),
    await realm.createRole(),
    await realm.clientUuid("shop"),
  ];
  await realm.post(`/clients/${shop}/roles`, { name: "buyer" });
  for (const { id } of [person, await realm.get(`/clients/${service}/service-account-user`)]) {
    await realm.post(`/users/${id}/role-mappings/realm`, [role]);
    await realm.post(`/users/${id}/role-mappings/clients/${shop}`, [await realm.get(`/clients/${shop}/roles/buyer`)]);
  }
  const rolesIn = ({ realm_access, resource_access }) =>
    Object.entries({ realm: realm_access, ...resource_access })
      .flatMap(([owner, { roles }]) => roles.map((name) => `${owner} ${name}`))
      .sort();
  const credentials = { clientId: "cloaksync-service", clientSecret: mirror.settings.KEYCLOAK_CLIENT_SECRET };
  const rolesInTokens = async () => [
    rolesIn(decodeJwt(await accountOf(credentials).token())),
    rolesIn(await realm.get(`/clients/${app}/evaluate-scopes/generate-example-access-token?userId=${person.id}`)),
  ];
  const before = await rolesInTokens();
  expect(before).toEqual(Array(2).fill(expect.arrayContaining([`realm ${role.name}`, "shop buyer"])));

  expect((await run("realm", "apply", "--accounts")).stdout.match(/^Turn off the full scope of \S+/gm)).toHaveLength(2);
  expect([await clientsWithFullScope(), await rolesInTokens()]).toEqual([[], before]);
  expect((await run("realm", "apply", "--accounts")).stdout).toContain("has all that it needs");

  mirror.settings.CONFIG_FILE = join(stack.folder, unique("cloaksync.yaml."));
  const config = readFileSync("realm-config/cloaksync.yaml", "utf8");
  writeFileSync(mirror.settings.CONFIG_FILE, `${config}\nstaffRoles: { support: helpdesk }\n`);
  expect((await run("realm", "apply", "--accounts")).code).toBe(0);
  await realm.post(`/users/${person.id}/role-mappings/realm`, [await realm.get("/roles/helpdesk")]);
  expect((await rolesInTokens())[1]).toContain("realm helpdesk");
});
