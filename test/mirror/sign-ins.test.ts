import { expect, it } from "vitest";
import { expectMirrored, listUsers, mirrored } from "../harness/api.ts";
import { createRealm } from "../harness/keycloak.ts";
import { servePlainRealm } from "../harness/plain-realm.ts";
import { createPerson } from "../harness/sign-in.ts";
import { eventually, stack, unique } from "../harness/stack.ts";

const claimMapper = (name) => ({
  name,
  protocol: "openid-connect",
  protocolMapper: "oidc-usermodel-attribute-mapper",
  config: { "user.attribute": name, "claim.name": name, "id.token.claim": "true" },
});

/**
 * Serves a realm with Keycloak's default login flows, whose identity provider `upstream` is a second realm on the same
 * Keycloak.
 */
async function serveBrokeredRealm() {
  const site = await servePlainRealm();
  const secret = unique("secret");
  const client = {
    clientId: "broker",
    secret,
    redirectUris: [`${site.url}/*`],
    protocolMappers: [claimMapper("team")],
  };
  const upstream = await createRealm({ clients: [client] });
  await upstream.put("/users/profile", {
    ...(await upstream.get("/users/profile")),
    unmanagedAttributePolicy: "ADMIN_EDIT",
  });
  const endpoints = `${stack.keycloak.url}/realms/${upstream.realm}/protocol/openid-connect`;
  await site.realm.post("/identity-provider/instances", {
    alias: "upstream",
    providerId: "oidc",
    config: {
      clientId: "broker",
      clientSecret: secret,
      clientAuthMethod: "client_secret_post",
      syncMode: "FORCE",
      authorizationUrl: `${endpoints}/auth`,
      tokenUrl: `${endpoints}/token`,
    },
  });
  return {
    ...site,
    upstream,
    signInThrough: async (person) => (await site.visit({ kc_idp_hint: "upstream" })).enterPassword(person),
    untilMirrored: (person) =>
      eventually(
        async () =>
          (await listUsers({ provider: "upstream", subject: person.id }, site.mirror.api))[0] ?? expect.fail(),
      ),
  };
}

it("mirrors a first broker login, later logins that change the user, and an abandoned login", async () => {
  const { realm, mirror, upstream, signInThrough, untilMirrored } = await serveBrokeredRealm();
  const role = await realm.createRole();
  const addMapper = (identityProviderMapper, config) =>
    realm.post("/identity-provider/instances/upstream/mappers", {
      name: identityProviderMapper,
      identityProviderAlias: "upstream",
      identityProviderMapper,
      config: { syncMode: "FORCE", claim: "team", ...config },
    });
  await addMapper("oidc-user-attribute-idp-mapper", { "user.attribute": "team" });
  await addMapper("oidc-role-idp-mapper", { "claim.value": "red", role: role.name });

  const person = await createPerson({ attributes: { team: ["blue"] } }, upstream);
  expect((await signInThrough(person)).arrived).toBe(true);
  const { keycloakId } = await untilMirrored(person);
  await expectMirrored(keycloakId, { email: person.email, attributes: { team: ["blue"] } }, mirror.api);

  await upstream.updateUser(person.id, { lastName: "Married", attributes: { team: ["red"] } });
  await signInThrough(person);
  const promoted = {
    lastName: "Married",
    attributes: { team: ["red"] },
    realmRoles: expect.arrayContaining([role.name]),
  };
  await expectMirrored(keycloakId, promoted, mirror.api);

  await upstream.updateUser(person.id, { attributes: {} });
  await signInThrough(person);
  const demoted = await expectMirrored(keycloakId, { realmRoles: expect.not.arrayContaining([role.name]) }, mirror.api);
  expect(demoted.attributes).toEqual({});

  // Keycloak creates the account before it shows the terms page, so a user who stops at that page must be mirrored too.
  const terms = "/authentication/required-actions/TERMS_AND_CONDITIONS";
  await realm.put(terms, { ...(await realm.get(terms)), enabled: true, defaultAction: true });
  const abandoning = await createPerson({}, upstream);
  expect((await signInThrough(abandoning)).url).toContain("TERMS_AND_CONDITIONS");
  expect(await untilMirrored(abandoning)).toMatchObject({ email: abandoning.email });
});

it("deletes a managed member who is removed from an organization, or whose organization is deleted", async () => {
  const { realm, mirror, upstream, signInThrough, untilMirrored } = await serveBrokeredRealm();
  const { id, alias } = await realm.createOrganization();
  await realm.post(`/organizations/${id}/identity-providers`, "upstream");
  const [first, second, unmanaged] = [
    await createPerson({}, upstream),
    await createPerson({}, upstream),
    await realm.createUser(),
  ];
  await realm.post(`/organizations/${id}/members`, unmanaged.id);
  for (const person of [first, second]) await signInThrough(person);
  const [one, other] = [(await untilMirrored(first)).keycloakId, (await untilMirrored(second)).keycloakId];
  for (const member of [one, other, unmanaged.id])
    await expectMirrored(member, { memberships: [{ slug: alias }] }, mirror.api);

  await realm.delete(`/organizations/${id}/members/${one}`);
  await expectMirrored(one, { status: "DELETED" }, mirror.api);

  await realm.delete(`/organizations/${id}`);
  await expectMirrored(other, { status: "DELETED" }, mirror.api);
  await expectMirrored(unmanaged.id, { status: "ACTIVE", memberships: [] }, mirror.api);
  await expect.poll(() => mirror.sql("SELECT slug FROM tenants WHERE deleted_at IS NULL")).toEqual([]);
});

it("mirrors self-deletion and a permanent lockout, and leaves a temporarily locked user enabled", async () => {
  const { realm, mirror, visit } = await servePlainRealm({
    bruteForceProtected: true,
    failureFactor: 2,
    quickLoginCheckMilliSeconds: 0,
  });
  const lockOut = (person) =>
    eventually(async () => {
      await (await visit()).enterPassword({ ...person, password: "wrong" });
      expect((await realm.get(`/attack-detection/brute-force/users/${person.id}`)).disabled).toBe(true);
    });

  const temporarilyLocked = await createPerson({}, realm);
  await lockOut(temporarilyLocked);
  await realm.put(`/users/${temporarilyLocked.id}/groups/${(await realm.createGroup()).id}`);
  await expectMirrored(temporarilyLocked.id, { groups: [expect.any(String)], enabled: true }, mirror.api);

  await realm.put("", { ...(await realm.get("")), permanentLockout: true });
  const permanentlyLocked = await createPerson({}, realm);
  await lockOut(permanentlyLocked);
  await expectMirrored(permanentlyLocked.id, { enabled: false }, mirror.api);
  expect((await mirrored(temporarilyLocked.id, mirror.api)).enabled).toBe(true);

  const action = "/authentication/required-actions/delete_account";
  await realm.put(action, { ...(await realm.get(action)), enabled: true });
  const [selfDeleting, account] = [await createPerson({}, realm), await realm.clientUuid("account")];
  await realm.post(`/users/${selfDeleting.id}/role-mappings/clients/${account}`, [
    await realm.get(`/clients/${account}/roles/delete-account`),
  ]);
  await expectMirrored(selfDeleting.id, { status: "ACTIVE" }, mirror.api);
  await (await (await visit({ kc_action: "delete_account" })).enterPassword(selfDeleting)).submit({});
  await expectMirrored(selfDeleting.id, { status: "DELETED" }, mirror.api);
});
