import { expect } from "vitest";
import { Visitor } from "../../../dev/client/visitor.ts";
import { ServiceAccount } from "../../../sync-service/src/base/keycloak/service-account.ts";
import { expectMirrored } from "../../harness/api.ts";
import { CONNECTIONS, publishRecord, submitProviderForm } from "../../harness/sso.ts";
import { unique } from "../../harness/stack.ts";
import { accepted, createPerson, inBrowser, onPhone, throughProvider } from "./people.ts";

/**
 * The fields of a registration request. `termsVersion` and `privacyVersion` must match those in the earlier release's
 * cloaksync.yaml.
 */
const REGISTRATION = {
  displayName: "Pat Doe",
  timezone: "Europe/Madrid",
  locale: "es",
  termsVersion: "2026-01",
  privacyVersion: "2026-01",
};

export async function register(session, kind, more = {}) {
  const context = await accepted(session.post(`/auth/${kind}-registration`, { ...REGISTRATION, ...more }));
  return { ...session, id: context.user.id, tenant: context.activeTenant };
}

async function addBackend(install) {
  const { admin } = install;
  const [clientId, secret] = ["billing", unique("secret")];
  const client = await admin.clients.create({ clientId, secret, serviceAccountsEnabled: true });
  const [{ id }, [api]] = [
    await admin.clients.getServiceAccountUser(client),
    await admin.clients.find({ clientId: "cloaksync" }),
  ];
  const wanted = ["users:read", "events:read", "webhooks:write"];
  const roles = (await admin.clients.listRoles({ id: api.id })).filter(({ name }) => wanted.includes(name));
  await admin.users.addClientRoleMappings({ id, clientUniqueId: api.id, roles });
  const account = new ServiceAccount(install.realmAddress, clientId, secret);
  return install.apiAs(() => account.token());
}

async function addStaff(install, backend, staffRole) {
  const person = await createPerson(install, { staffRole });
  await expectMirrored(person.keycloakId, { realmRoles: expect.arrayContaining([staffRole]) }, backend);
  return inBrowser(install, person);
}

async function addProvider(install, owner) {
  const [base, domain] = [`/tenants/${owner.tenant.id}`, `${unique("corp")}.test`];
  const claim = await accepted(owner.post(`${base}/domains`, { domain }));
  await publishRecord(claim.record);
  await accepted(owner.post(`${base}/domains/${claim.id}/verify`));
  const { id, alias } = await accepted(
    owner.post(`${base}/identity-providers`, { kind: "oidc", name: "Company", ...CONNECTIONS.oidc }),
  );
  const path = `${base}/identity-providers/${id}`;

  /**
   * Runs a test sign-in through the identity provider. The service itself exchanges the authorization code, so a pass
   * shows that it can decrypt the provider's stored client secret.
   */
  async function test() {
    const started = await accepted(owner.post(`${path}/tests`));
    const visitor = await new Visitor(`${install.url}/console/`).open(started.url);
    await submitProviderForm(visitor, { subject: "tester", email: `tester@${domain}` });
    return accepted(owner.get(`${path}/tests/${started.id}`));
  }
  expect(await test()).toMatchObject({ status: "passed" });
  await accepted(owner.post(`${path}/activate`));
  return { alias, domain, test };
}

/**
 * Fills the installation with data by using it as customers, staff and backends would. Returns their sessions and
 * credentials, which must keep working after the upgrade.
 */
export async function moveIn(install) {
  const backend = await addBackend(install);
  const webhook = await accepted(backend.post("/webhooks", { url: install.lines.webhook.url, types: ["auth.user.*"] }));
  const { nextCursor: firstCursor } = await accepted(backend.get("/events?cursor=now"));
  const inApp = async (app?) => inBrowser(install, await createPerson(install), app);

  const owner = await register(await inApp(), "agency", { workspaceName: "Acme" });
  const tenantId = owner.tenant.id;
  const contactChannels = [{ type: "EMAIL", label: "Work", value: "pat@example.com" }];
  await accepted(owner.patch("/me/profile", { handle: "pat", bio: "Runs Acme", contactChannels }));
  const { secret } = await accepted(
    owner.post(`/tenants/${tenantId}/api-keys`, { name: "Reports", scopes: ["users:read"] }),
  );
  const provider = await addProvider(install, owner);
  const client = await register(await onPhone(install, await createPerson(install)), "client", { tenantId });
  const coach = await register(await inApp("coach-web"), "coach");
  const group = await install.admin.groups.create({ name: "pilots" });
  await install.admin.users.addToGroup({ id: coach.keycloakId, groupId: group.id });
  const staff = {};
  for (const role of ["admin", "support", "manager"]) staff[role] = await addStaff(install, backend, role);

  return {
    backend,
    firstCursor,
    webhook,
    apiKey: install.apiAs(secret),
    provider,
    owner,
    client,
    coach,
    staff,
    /**
     * These sessions are not used during the upgrade, so at its end they still have the tokens and cookies that the
     * earlier release issued.
     */
    away: {
      browser: await inBrowser(install, coach, "coach-web"),
      phone: await onPhone(install, client),
      employee: await throughProvider(install, provider, "erin"),
    },
  };
}
