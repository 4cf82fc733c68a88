import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it, onTestFinished } from "vitest";
import { ensureDatabase } from "../../dev/parts/postgres.ts";
import { ServiceAccount } from "../../sync-service/src/base/keycloak/service-account.ts";
import { apiAs } from "../harness/api.ts";
import { deleteQueue } from "../harness/broker.ts";
import { newPage } from "../harness/browser.ts";
import { inspect } from "../harness/inspect.ts";
import { hasLdap } from "../harness/ldap.ts";
import { codeBlocks, runScript } from "../harness/manual.ts";
import { asOperator } from "../harness/operator.ts";
import { ownService } from "../harness/own-parts.ts";
import { arrive, contextIn, press, see, type } from "../harness/pages.ts";
import { refusal } from "../harness/people.ts";
import { cloaksync } from "../harness/service.ts";
import { createPerson } from "../harness/sign-in.ts";
import { sqlAt, stack, unique, untilReady } from "../harness/stack.ts";
import { createExistingRealm, createUserWithCredential, signInToOwnApp } from "./story/existing-realm.ts";
import { changedEntries, entriesListedInPlan, snapshotRealm } from "./story/realm-diff.ts";

const TUTORIAL = "docs/tutorials/mirror-a-realm.md";
const LOGIN_GUIDE = "docs/guides/operators/switch-to-the-hosted-login.md";

/** The code that the manual tells the reader to paste. */
const STEPS = {
  createRole: codeBlocks(TUTORIAL, "sql", "3. Create a database role")[0],
  sync: codeBlocks(TUTORIAL, "sh", "5. Prepare the realm and the database")[0],
  grantViews: codeBlocks(TUTORIAL, "sql", "7. Let your application read")[0],
  join: codeBlocks(TUTORIAL, "sql", "8. Join your own table")[0],
  addBackend: codeBlocks(TUTORIAL, "sh", "9. Give a backend its credentials")[0],
  accounts: codeBlocks("docs/guides/operators/add-accounts.md", "sh", "Apply the accounts stage")[0],
  login: codeBlocks(LOGIN_GUIDE, "sh", "Apply the login stage")[0],
  undo: codeBlocks(LOGIN_GUIDE, "sh", "Undo")[0],
};

/** Creates the database of a shop that has its own tables, and gives Cloaksync a role in it as the manual says. */
async function createApplication(customerSub) {
  const name = unique("shop");
  const server = await ensureDatabase(stack.databaseUrl, name);
  const sql = sqlAt(server);
  // PostgreSQL roles are shared by all databases on a server, so replace the manual's role and database names with
  // names that are unique to this test run.
  const withUniqueNames = (text) =>
    text.replace(/\bshop(?=\b|_app)/g, name).replace(/\bcloaksync\b/g, `${name}_cloaksync`);
  const urlOf = (role) =>
    Object.assign(new URL(server), { username: withUniqueNames(role), password: "choose-one" }).href;
  await sql(withUniqueNames(STEPS.createRole));
  await sql(`
    CREATE TABLE public.users (id serial PRIMARY KEY, nickname text);
    CREATE TABLE public.events (id serial PRIMARY KEY, title text);
    CREATE TABLE public.orders (id serial PRIMARY KEY, customer_sub text, total int);
    INSERT INTO public.users (nickname) VALUES ('the shop''s own');
    INSERT INTO public.events (title) VALUES ('Spring sale');
    INSERT INTO public.orders (customer_sub, total) VALUES ('${customerSub}', 30), ('${customerSub}', 12);
    ${withUniqueNames("CREATE ROLE shop_app LOGIN PASSWORD 'choose-one'; GRANT SELECT ON public.orders TO shop_app")}`);
  // Includes each row's `xmin`, so that even an update that writes the same values shows as a difference.
  const contents = () =>
    sql(`
    SELECT 'users' AS name, concat(xmin, t) AS text FROM public.users t
    UNION ALL SELECT 'events', concat(xmin, t) FROM public.events t
    UNION ALL SELECT 'orders', concat(xmin, t) FROM public.orders t
    UNION ALL SELECT relname, concat(relkind, relnatts, relhastriggers) FROM pg_class WHERE relnamespace = 'public'::regnamespace
    ORDER BY 1, 2`);
  const url = urlOf("cloaksync");
  return { url, sql, withUniqueNames, contents, asCloaksync: sqlAt(url), asApp: sqlAt(urlOf("shop_app")) };
}

/**
 * Writes a copy of the sample cloaksync.yaml, and returns its path. The existing realm already has a client `console`
 * and the roles `client` and `manager`, so the copy gives Cloaksync's own other names, as `realm apply` advises.
 */
function writeConfig() {
  const path = join(stack.folder, unique("cloaksync.yaml."));
  const shipped = readFileSync("realm-config/cloaksync.yaml", "utf8")
    .replace("  console:\n", "  console:\n    clientId: cloaksync-console\n")
    .replace("realmRole: client", "realmRole: coached")
    .replace("roles: [client]", "roles: [coached]");
  writeFileSync(path, `${shipped}\nstaffRoles:\n  manager: staff-manager\n`);
  return path;
}

const TITLE = "adopts an existing realm and database by running the manual's commands, and locks no user out";

it.runIf(hasLdap)(TITLE, { timeout: 600_000 }, async () => {
  const { realm, upstream, people } = await createExistingRealm();
  const application = await createApplication(people.manager.id);
  onTestFinished(() => deleteQueue(`cloaksync.${realm.realm}`));
  const service = await ownService();
  const settings = {
    KEYCLOAK_URL: stack.keycloak.url,
    KEYCLOAK_REALM: realm.realm,
    KEYCLOAK_CLIENT_SECRET: unique("secret"),
    SECRET_KEY: unique("a key that is long enough: "),
    DATABASE_URL: application.url,
    AMQP_URL: stack.amqpUrl,
    PUBLIC_URL: service.url,
    ...asOperator,
  };
  const serve = () => service.start(settings).then(() => untilReady(service.url));
  const run = (...args) => cloaksync(args, settings);
  const checkEmail = () =>
    apiAs(undefined, { url: service.url }).post("/auth/check-email", { email: people.manager.email });

  async function expectAllUsersCanSignIn() {
    for (const [description, person] of Object.entries(people))
      expect((await signInToOwnApp(realm, person)).username, description).toBe(person.username);
  }
  await expectAllUsersCanSignIn();
  const tables = await application.contents();

  /**
   * Runs commands from the manual. Checks that they changed exactly what their printed plan listed, left
   * the application's tables alone and locked no user out. Returns the plan and the realm's earlier snapshot.
   */
  async function followManual(script) {
    const before = await snapshotRealm(realm);
    const { code, stdout, stderr } = await runScript(script, settings);
    expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
    expect(changedEntries(before, await snapshotRealm(realm))).toEqual(entriesListedInPlan(stdout));
    expect(await application.contents()).toEqual(tables);
    await expectAllUsersCanSignIn();
    return { plan: stdout, before };
  }
  /** Runs commands from the manual, and expects them to report these problems and change nothing. */
  async function expectObstacles(script, problems) {
    const before = await snapshotRealm(realm);
    const { code, stdout, stderr } = await runScript(script, settings);
    expect({ code, stdout, problems: stderr.match(/^\S.*(?=\n {2}\S)/gm) ?? stderr }).toEqual({
      code: 4,
      stdout: "",
      problems: problems.map((problem) => expect.stringMatching(problem)),
    });
    expect(changedEntries(before, await snapshotRealm(realm))).toEqual([]);
  }
  /**
   * Opens 11 sessions for one user in one of the realm's own apps, and expects none to be revoked. Cloaksync's limit of
   * 10 sessions must not apply to those apps.
   */
  async function expectNoSessionLimit() {
    const sessions = [];
    while (sessions.length < 11) sessions.push((await signInToOwnApp(realm, people.manager)).session_state);
    await expect
      .poll(() => application.sql("SELECT FROM cloaksync.sessions WHERE id = ANY ($1)", sessions))
      .toHaveLength(11);
    expect(await application.sql("SELECT revoked_for FROM cloaksync.sessions WHERE revoked_at IS NOT NULL")).toEqual(
      [],
    );
  }
  async function signInToConsole({ email, password }, label) {
    const page = await newPage();
    await page.goto(`${service.url}/api/v1/auth/login`);
    if (label === "Email or username") await inspect(page, "sign-in-with-username", "Sign in");
    await type(page, { [label]: email });
    await type(page, { Password: password });
    await arrive(page);
    await press(page, "Security");
    await see(page, "Authenticator app");
    expect(await page.getByText("Security key").count(), "offered only where it is asked for").toBe(
      Number(label === "Email or username"),
    );
    return apiAs((await contextIn(page, `${service.url}/console/`)).accessToken, { url: service.url });
  }

  // Stage 1: only mirror the realm.
  expect((await followManual(STEPS.sync)).plan).toMatch(/^Note: .*since-removed/m);
  await serve();
  await application.asCloaksync(application.withUniqueNames(STEPS.grantViews));
  await expect.poll(() => application.asApp(STEPS.join)).toEqual([{ username: people.manager.username, total: "42" }]);
  const { clientId, clientSecret } = JSON.parse((await runScript(STEPS.addBackend, settings)).stdout);
  const account = new ServiceAccount({ baseUrl: stack.keycloak.url, name: realm.realm }, clientId, clientSecret);
  const backend = apiAs(() => account.token(), { url: service.url });
  expect((await backend.get("/users?q=józef")).body.data).toMatchObject([{ email: null }]);
  expect((await backend.get("/auth/verify")).body.scopes.sort()).toEqual(["events:read", "users:read"]);
  expect(await checkEmail()).toMatchObject({ status: 409, body: { detail: expect.stringContaining("--accounts") } });
  await expectNoSessionLimit();

  // Stage 2: add the account features with `realm apply --accounts`.
  await expectObstacles(STEPS.accounts, [
    /role manager of its own/,
    /role client of its own/,
    /client console of its own/,
  ]);
  settings.CONFIG_FILE = writeConfig();
  const keys = () => realm.get("/components?type=org.keycloak.keys.KeyProvider");
  const ownKeys = await keys();
  expect((await followManual(STEPS.accounts)).plan).toMatch(/^Note: .*--adopt lifetimes.*^Note: .*--adopt keys/ms);
  await expect.poll(checkEmail).toMatchObject({ status: 200 });
  await service.stop();
  await serve();
  await expectNoSessionLimit();
  expect(await run("keys", "rotate", "--force")).toMatchObject({
    code: 4,
    stderr: expect.stringContaining("--adopt keys"),
  });
  expect(await keys()).toEqual(ownKeys);
  expect((await run("doctor")).stdout).toMatch(
    /^ok +Set-up \(accounts; staff roles: admin, staff-manager \(manager\), support; apps: cloaksync-console.*not rotated/m,
  );
  expect(await (await signInToConsole(people.manager, "Username or email")).get("/users")).toMatchObject(
    refusal(403, "FORBIDDEN"),
  );

  // Stage 3: switch the realm to Cloaksync's login pages with `--login`.
  const executions = "/authentication/flows/shop browser/executions";
  const kerberos = (await realm.get(executions)).find(({ providerId }) => providerId === "auth-spnego");
  await realm.put(executions, { ...kerberos, requirement: "ALTERNATIVE" });
  await expectObstacles(STEPS.login, [/"shop browser" has steps that ours lacks: auth-spnego/]);
  await realm.put(executions, kerberos);
  const { before: beforeLogin } = await followManual(STEPS.login);
  expect(await realm.get("")).toMatchObject({
    registrationAllowed: false,
    passwordPolicy: "length(10)",
    accessTokenLifespan: 120,
  });
  expect((await runScript(STEPS.login, settings)).stdout).toBe(`The realm ${realm.realm} has all that it needs.\n`);
  expect(await (await signInToConsole(people.manager, "Email or username")).get("/users")).toMatchObject(
    refusal(403, "FORBIDDEN"),
  );
  const newcomer = { ...(await createPerson({ email: "new@corp.test" }, upstream)), provider: "employer" };
  expect((await signInToOwnApp(realm, newcomer)).username).toBe(newcomer.username);
  await realm.delete(`/users/${(await realm.get("/users?email=new@corp.test"))[0].id}`);

  // Finally, restore the realm's own login with `realm undo-login`.
  const emailCodeUser = await createUserWithCredential(realm, "email-code");
  await expectObstacles(STEPS.undo, [new RegExp(`second factor email-code.*${emailCodeUser.username}`)]);
  await realm.delete(`/users/${emailCodeUser.id}`);
  await followManual(STEPS.undo);
  expect(changedEntries(beforeLogin, await snapshotRealm(realm))).toEqual([]);
  expect((await runScript(STEPS.undo, settings)).stdout).toBe("The realm has its own sign-in.\n");
  expect(service.log()).not.toContain("a job failed");
});
