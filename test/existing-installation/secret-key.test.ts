import { text } from "node:stream/consumers";
import { Webhook } from "standardwebhooks";
import { expect, it } from "vitest";
import { Visitor } from "../../dev/client/visitor.ts";
import { mail } from "../../sync-service/src/accounts/mails/mail.ts";
import { connectDatabase } from "../../sync-service/src/base/db/client.ts";
import { Vault } from "../../sync-service/src/base/runtime/vault.ts";
import { apiAs, expectMirrored } from "../harness/api.ts";
import { dump } from "../harness/dump.ts";
import { createExistingDatabase, migrated, serviceOn } from "../harness/existing-database.ts";
import { admin } from "../harness/keycloak.ts";
import { mailTo } from "../harness/mail.ts";
import { registration } from "../harness/people.ts";
import { serve } from "../harness/proxy.ts";
import { createPerson, signIn } from "../harness/sign-in.ts";
import { CONNECTIONS, publishRecord, submitProviderForm } from "../harness/sso.ts";
import { stack, unique } from "../harness/stack.ts";

const newKey = () => unique("key-").repeat(3);
const { KEYCLOAK_CLIENT_SECRET, ALLOWED_ORIGINS } = stack.service.settings;

async function install() {
  const { url, admin: root } = await createExistingDatabase();
  await migrated(url);
  return { url, root, service: await serviceOn(url) };
}

/** Inserts a webhook whose signing secret is encrypted with the given key, and returns the webhook's id. */
const storeWebhook = async (root, secret) => {
  const sealed = new Vault(secret).seal("webhook", "whsec_c2VjcmV0");
  const [{ id }] = await root(
    `INSERT INTO cloaksync.webhooks (id, url, types, enabled, position, sealed_secret)
     VALUES (gen_random_uuid(), 'https://example.test', '{}', false, 0, $1) RETURNING id`,
    sealed,
  );
  return id;
};

it("switches from the client secret to SECRET_KEY without losing secrets, mail, hashes or provider tests", async () => {
  const { url, root, service } = await install();
  const deliveries = [];
  const receiver = await serve(async (request, response) => {
    deliveries.push({ headers: request.headers, body: await text(request) });
    response.end();
  });
  const allowReceiver = { ALLOWED_ORIGINS: `${ALLOWED_ORIGINS},${receiver}` };
  const SECRET_KEY = newKey();
  const [before, during, after] = [
    { ...allowReceiver, SECRET_KEY: "" },
    { ...allowReceiver, SECRET_KEY, OLD_SECRET_KEYS: KEYCLOAK_CLIENT_SECRET },
    { ...allowReceiver, SECRET_KEY },
  ];
  await service.serve(before);
  expect((await service.cloaksync(["doctor"], before)).stdout).toMatch(
    /^warning A key of its own: SECRET_KEY is not set/m,
  );

  const hook = (await service.api.post("/webhooks", { url: receiver, types: ["auth.group.*"] })).body;
  const rotated = (await service.api.post(`/webhooks/${hook.id}/rotate-secret`)).body;
  const domain = `${unique("corp")}.test`;
  const person = await createPerson({ email: `owner@${domain}` });
  const owner = apiAs((await signIn(person)).access_token, { url: service.url, headers: { "user-agent": "Kettle/1" } });
  const registered = await owner.post("/auth/agency-registration", {
    ...registration,
    workspaceName: unique("Tenant "),
  });
  const tenant = `/tenants/${registered.body.activeTenant.id}`;
  const claim = (await owner.post(`${tenant}/domains`, { domain })).body;
  await publishRecord(claim.record);
  await owner.post(`${tenant}/domains/${claim.id}/verify`);
  const created = await owner.post(`${tenant}/identity-providers`, {
    kind: "oidc",
    name: "Company",
    ...CONNECTIONS.oidc,
  });
  const provider = `${tenant}/identity-providers/${created.body.id}`;
  /** Starts a test sign-in through the identity provider. The returned function finishes it and returns the result. */
  async function beginProviderTest() {
    const { body } = await owner.post(`${provider}/tests`);
    const visitor = await new Visitor(`${service.url}/console/`).open(body.url);
    return async () => {
      await submitProviderForm(visitor, { subject: "tester", email: `tester@${domain}` });
      return (await owner.get(`${provider}/tests/${body.id}`)).body;
    };
  }
  expect(await (await beginProviderTest())()).toMatchObject({ status: "passed" });
  expect((await owner.post(`${provider}/activate`)).status).toBe(200);
  const [finishFirstTest, finishSecondTest] = [await beginProviderTest(), await beginProviderTest()];

  await service.stop({ kill: false });
  const [db, email] = [connectDatabase(url), `${unique()}@example.test`];
  await mail(db, new Vault(KEYCLOAK_CLIENT_SECRET), { email }, { subject: "Queued", paragraphs: ["Long ago."] });
  await db.$disconnect();
  await root(
    "SELECT cloaksync_jobs.reschedule_jobs(array_agg(id), run_at => now() + interval '1 day') FROM cloaksync_jobs.jobs WHERE task_identifier = 'send-mail'",
  );

  const refused = await service.cloaksync(["serve"], after);
  expect(refused).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/SECRET_KEY is wrong.*the value of KEYCLOAK_CLIENT_SECRET.*OLD_SECRET_KEYS/),
  });
  expect((await service.cloaksync(["secrets", "reseal"], after)).code).toBe(4);

  await service.serve(during);
  expect(await finishFirstTest()).toMatchObject({ status: "passed" });
  const [evidence] = await root("SELECT user_agent_hash FROM cloaksync.terms_evidence");
  const hashes = await service.cloaksync(["secrets", "hash", "user-agent", "Kettle/1"], during);
  expect(hashes.stdout.trim().split("\n").indexOf(evidence.user_agent_hash)).toBe(1);
  const resealed = await service.cloaksync(["secrets", "reseal"], during);
  expect(resealed).toMatchObject({ code: 0, stdout: expect.stringMatching(/^Sealed \d+ secrets anew/) });
  expect((await service.cloaksync(["secrets", "reseal"], during)).stdout).toContain("Sealed 0 secrets");
  expect(await finishSecondTest()).toMatchObject({ status: "passed" });

  // Search a dump of the whole database, so that no column is missed. The old key must not decrypt any value in it.
  const stored = await dump(root);
  const [oldKey] = new Vault(KEYCLOAK_CLIENT_SECRET).keys;
  const [currentKey] = new Vault(SECRET_KEY).keys;
  const purposesDecryptedBy = (key) =>
    ["client secret", "login", "mail", "refresh", "webhook"].filter((purpose) =>
      stored.match(/[\w-]{40,}/g).some((value) => key.open(purpose, value)),
    );
  expect([purposesDecryptedBy(oldKey), purposesDecryptedBy(currentKey)]).toEqual([
    [],
    ["client secret", "mail", "webhook"],
  ]);
  expect(stored + refused.stderr + service.log()).not.toMatch(new RegExp(`${SECRET_KEY}|${KEYCLOAK_CLIENT_SECRET}`));

  await service.serve(after);
  await root("SELECT cloaksync_jobs.reschedule_jobs(array_agg(id), run_at => now()) FROM cloaksync_jobs.jobs");
  await mailTo(email, /Queued/);
  await admin.createGroup();
  await expect.poll(() => deliveries).not.toEqual([]);
  for (const { secret } of [hook, rotated])
    expect(new Webhook(secret).verify(deliveries[0].body, deliveries[0].headers)).toMatchObject({
      type: "auth.group.created.v1",
    });
  expect(await (await beginProviderTest())()).toMatchObject({ status: "passed" });
  expect((await service.cloaksync(["doctor"], after)).stdout).toMatch(
    /^ok +Secret key\nok +A key of its own\nok +Stored secrets$/m,
  );
  expect((await service.cloaksync(["serve"], before)).stderr).toContain("SECRET_KEY is wrong");
});

it("starts and reports secrets that were already unreadable, and drops a lost key only when told to", async () => {
  const { root, service } = await install();
  const unusualKey = 'short, "odd" [key]';
  const [lostKeyWebhook, unusualKeyWebhook] = [await storeWebhook(root, "lost"), await storeWebhook(root, unusualKey)];
  await service.serve();
  expect(service.log()).toContain(
    `"unreadable":["webhook ${[lostKeyWebhook, unusualKeyWebhook].sort().join('","webhook ')}"]`,
  );
  await expectMirrored((await admin.createUser()).id, {}, service.api);
  await service.stop();

  const newKeySettings = { SECRET_KEY: newKey(), OLD_SECRET_KEYS: JSON.stringify([unusualKey]) };
  expect(await service.cloaksync(["serve"], newKeySettings)).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("--forget-lost-keys"),
  });
  const { code, stdout } = await service.cloaksync(["secrets", "reseal", "--forget-lost-keys"], newKeySettings);
  expect({ code, stdout }).toEqual({
    code: 1,
    stdout: expect.stringMatching(`^Sealed 1 secret anew.*\n.*\n  webhook ${lostKeyWebhook}\nList`),
  });
  await service.serve({ SECRET_KEY: newKeySettings.SECRET_KEY });
  expect((await service.cloaksync(["doctor"], newKeySettings)).stdout).toContain(
    `warning Stored secrets: No key opens those of webhook ${lostKeyWebhook}\n`,
  );
});

it("starts with a changed client secret only if no stored secret is encrypted with the previous one", async () => {
  const { root, service } = await install();
  // Stores in the database that `earlier` is the Keycloak client secret with which the service last encrypted.
  const recordEarlierSecret = (earlier) =>
    service.cloaksync(["secrets", "reseal", "--forget-lost-keys"], { SECRET_KEY: "", KEYCLOAK_CLIENT_SECRET: earlier });
  await storeWebhook(root, "lost long ago");
  await recordEarlierSecret("first");
  await service.serve({ SECRET_KEY: "" });
  await service.stop();

  await recordEarlierSecret("second");
  await storeWebhook(root, "second");
  expect(await service.cloaksync(["serve"], { SECRET_KEY: "" })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("needs an earlier KEYCLOAK_CLIENT_SECRET"),
  });
});

it("accepts the correct key after a first start with a mistyped key, even before the job tables exist", async () => {
  const { root, service } = await install();
  const SECRET_KEY = newKey();
  await storeWebhook(root, SECRET_KEY);
  await root("DROP SCHEMA cloaksync_jobs CASCADE");
  await service.serve({ SECRET_KEY: `${SECRET_KEY}x` });
  await service.serve({ SECRET_KEY });
  expect(await service.cloaksync(["serve"], { SECRET_KEY: `${SECRET_KEY}x` })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("SECRET_KEY is wrong"),
  });
});
