import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { expect, it } from "vitest";
import { apiAs, expectMirrored, untilCaughtUp } from "../harness/api.ts";
import { listen } from "../harness/broker.ts";
import { runJobIn } from "../harness/existing-database.ts";
import { ownService } from "../harness/own-parts.ts";
import { servePlainRealm } from "../harness/plain-realm.ts";
import { serve } from "../harness/proxy.ts";
import { BOTH_MODES, SYNC_ONLY } from "../harness/service.ts";
import { createPerson, newVisitor, startAuthorization } from "../harness/sign-in.ts";
import { eventually, stack, unique, writeTempFile } from "../harness/stack.ts";

/** Grants these API permissions to a user, or to the service's own service account if `userId` is left out. */
async function grant({ realm }, names, userId?) {
  const client = await realm.clientUuid("cloaksync");
  const roles = (await realm.get(`/clients/${client}/roles`)).filter(({ name }) => names.includes(name));
  const id =
    userId ?? (await realm.get(`/clients/${await realm.clientUuid("cloaksync-service")}/service-account-user`)).id;
  await realm.post(`/users/${id}/role-mappings/clients/${client}`, roles);
  realm.account.forgetToken();
}

it("serves the mirror, its views, events and webhooks with --sync-only, and loads no other area's code", async () => {
  const [received, exchange] = [[], unique("events")];
  const origin = await serve(async (request, response) => response.end(void received.push(await json(request))));
  const coverage = join(stack.folder, unique("coverage"));
  const settings = {
    CONFIG_FILE: "no-such-file.yaml",
    ALLOWED_ORIGINS: origin,
    EVENTS_EXCHANGE: exchange,
    NODE_V8_COVERAGE: coverage,
  };
  const site = await servePlainRealm({}, { flags: SYNC_ONLY, settings });
  const { realm, mirror } = site;
  await grant(site, ["tenants:read", "webhooks:write"]);
  expect((await mirror.api.post("/webhooks", { url: origin, types: ["auth.membership.*"] })).status).toBe(201);
  const published = await eventually(() => listen(["auth.membership.#"], exchange));

  const [role, group, organization] = [
    await realm.createRole(),
    await realm.createGroup(),
    await realm.createOrganization(),
  ];
  const { id } = await realm.createUser({ groups: [group.path] });
  await realm.post(`/users/${id}/role-mappings/realm`, [role]);
  await realm.post(`/organizations/${organization.id}/members`, id);
  const user = await expectMirrored(
    id,
    { groups: [group.path], memberships: [{ slug: organization.alias }] },
    mirror.api,
  );
  const [{ tenantId }] = user.memberships;

  const read = async (path) => (await mirror.api.get(path)).body;
  expect((await read(`/users/${user.id}`)).realmRoles).toContain(role.name);
  expect((await read("/roles?limit=1000")).data).toContainEqual(expect.objectContaining({ name: role.name }));
  expect((await read("/groups")).data).toMatchObject([{ path: group.path }]);
  expect((await read("/tenants")).data).toEqual([await read(`/tenants/${tenantId}`)]);
  expect((await read(`/tenants/${tenantId}/members`)).data).toMatchObject([{ userId: user.id, role: "MEMBER" }]);
  expect(await mirror.sql("SELECT slug FROM cloaksync_v1.tenants")).toEqual([{ slug: organization.alias }]);
  const joined = { type: "auth.membership.created.v1", subject: user.id };
  expect((await read("/events?types=auth.membership.*")).data).toMatchObject([joined]);
  await expect.poll(() => received).toMatchObject([joined]);
  await expect.poll(() => published).toMatchObject([{ body: joined }]);
  for (const path of ["/auth/me", "/site", "/cases"]) expect((await mirror.api.get(path)).status).toBe(404);

  await realm.updateUser(id, { email: `${unique()}@example.com` });
  await realm.delete(`/organizations/${organization.id}/members/${id}`);
  await expectMirrored(id, { memberships: [] }, mirror.api);
  const tables = ["case_hints", "membership_hints", "identifier_history", "removals", "membership_revocations"];
  for (const table of tables) expect(await mirror.sql(`TABLE ${table}`)).toEqual([]);
  expect(await mirror.sql("SELECT action FROM audit_records")).toEqual([{ action: "webhook.created" }]);

  await mirror.service.stop({ kill: false });
  const scripts = readdirSync(coverage).flatMap(
    (name) => JSON.parse(readFileSync(join(coverage, name), "utf8")).result,
  );
  const areas = scripts.flatMap(({ url }) => /sync-service\/src\/(\w+)\//.exec(url)?.[1] ?? []);
  expect(new Set(areas)).toEqual(new Set(["cli", "base", "mirror", "api", "setup"]));
});

it.each(BOTH_MODES)("makes %s reject a token once its session, user or permission is gone", async (_, flags) => {
  const site = await servePlainRealm({}, { flags });
  const { realm, mirror, url } = site;
  async function signInReader() {
    const person = await createPerson({}, realm);
    await grant(site, ["users:read"], person.id);
    const [authorization, visitor] = [startAuthorization({}, url), newVisitor()];
    await (await visitor.open(authorization.url)).enterPassword(person);
    const client = apiAs((await authorization.redeem(visitor.url)).access_token, { url: mirror.url });
    const tryRead = () => client.get("/users").then(({ status, body }) => body.code ?? status);
    await expect.poll(tryRead).toBe(200);
    return { ...person, tryRead };
  }
  const [leaving, ended, disabled, demoted] = await Promise.all([
    signInReader(),
    signInReader(),
    signInReader(),
    signInReader(),
  ]);
  await expectMirrored(leaving.id, { lastSignInAt: expect.any(String) }, mirror.api);

  await realm.post(`/users/${leaving.id}/logout`);
  await realm.delete(`/sessions/${(await realm.get(`/users/${ended.id}/sessions`))[0].id}`);
  await realm.updateUser(disabled.id, { enabled: false });
  const mappings = `/users/${demoted.id}/role-mappings/clients/${await realm.clientUuid("cloaksync")}`;
  await realm.delete(mappings, await realm.get(mappings));

  await expect
    .poll(() => Promise.all([leaving, ended, disabled, demoted].map(({ tryRead }) => tryRead())))
    .toEqual(["UNAUTHORIZED", "UNAUTHORIZED", "USER_DISABLED", "FORBIDDEN"]);
  expect((await apiAs("csk_unknown", { url: mirror.url }).get("/users")).status).toBe(401);
});

it("catches up when upgraded from --sync-only to the whole service, and refuses to go back", async () => {
  const { realm, mirror } = await servePlainRealm(
    { duplicateEmailsAllowed: true, loginWithEmailAllowed: false },
    { flags: SYNC_ONLY },
  );
  const email = `${unique()}@example.com`;
  const sameEmailUsers = [await realm.createUser({ email }), await realm.createUser({ email })];
  await untilCaughtUp(realm, mirror.api);

  expect(await mirror.cloaksync(["import", writeTempFile("email\nada@example.com"), "--tenant", "acme"])).toMatchObject(
    {
      code: 2,
      stderr: expect.stringContaining("--tenant needs the whole service"),
    },
  );

  const whole = await ownService();
  await whole.start(mirror.settings);
  await expect.poll(() => mirror.service.log()).toContain("the whole service has used");
  await runJobIn(mirror.sql, "settle-cases");
  expect(await mirror.sql("SELECT kind, value FROM support_cases")).toEqual([
    { kind: "LIKELY_DUPLICATE", value: email },
  ]);

  await realm.updateUser(sameEmailUsers[0].id, { email: `${unique()}@example.com` });
  await expect.poll(() => mirror.sql("SELECT FROM identifier_history WHERE value = $1", email)).toHaveLength(1);
  await expect
    .poll(() => mirror.sql("SELECT FROM audit_records WHERE action = 'keycloak.user.update'"))
    .toHaveLength(1);

  await whole.stop();
  expect(await mirror.cloaksync(["serve", ...SYNC_ONLY])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("pending suspensions and erasures would stop"),
  });
  expect(await mirror.sql("SELECT FROM pg_trigger WHERE tgenabled = 'D'")).toEqual([]);
});
