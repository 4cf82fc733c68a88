import { decodeJwt } from "jose";
import { expect, it, onTestFinished } from "vitest";
import { apiAs, expectMirrored, untilCaughtUp } from "../harness/api.ts";
import { listen, publish } from "../harness/broker.ts";
import { admin } from "../harness/keycloak.ts";
import { raceWithTransaction } from "../harness/locks.ts";
import {
  invite,
  memberOf,
  newcomer,
  organizationOf,
  refusal,
  registered,
  registration,
  session,
  staff,
  untilPushed,
} from "../harness/people.ts";
import { requestToken, signIn } from "../harness/sign-in.ts";
import { keycloakSql, sql, stack, unique } from "../harness/stack.ts";
import { ALONE } from "../harness/tags.ts";

const INVALID_INVITATION = refusal(410, "INVITATION_INVALID");

const pathOf = (owner, { id }) => `/tenants/${owner.tenant.id}/members/${id}`;
const accept = (person, token) => person.post("/invitations/accept", { token });
const roleOf = async ({ id }, { tenant }) =>
  (await sql("SELECT role FROM memberships WHERE user_id = $1 AND tenant_id = $2", id, tenant.id))[0]?.role;

const REMOVALS = {
  "an admin of the tenant": (owner, person) => owner.delete(pathOf(owner, person)),
  async "an admin in Keycloak"(owner, person) {
    await untilPushed(person.id);
    await admin.delete(`/organizations/${await organizationOf(owner.tenant.id)}/members/${person.keycloakId}`);
    await untilCaughtUp();
  },
};

it.each(Object.entries(REMOVALS))("accepts only an invitation sent after a removal by %s", async (_, remove) => {
  const [owner, person] = [await registered("agency"), await newcomer()];
  const old = await invite(owner, person.email, "ADMIN");
  await person.post("/auth/client-registration", { ...registration, tenantId: owner.tenant.id });
  await remove(owner, person);
  expect([await apiAs().post("/invitations/preview", { token: old }), await accept(person, old)]).toMatchObject([
    INVALID_INVITATION,
    INVALID_INVITATION,
  ]);
  expect(await roleOf(person, owner)).toBeUndefined();

  expect((await accept(person, await invite(owner, person.email))).status).toBe(200);
  expect(await roleOf(person, owner)).toBe("MEMBER");
});

it("rejects an older invitation when the mirror sees a removal in Keycloak before its event arrives", async () => {
  const [owner, person] = [await registered("agency"), await newcomer()];
  const old = await invite(owner, person.email, "ADMIN");
  await person.post("/auth/client-registration", { ...registration, tenantId: owner.tenant.id });
  await untilPushed(person.id);
  await keycloakSql("DELETE FROM user_group_membership WHERE user_id = $1", person.keycloakId);
  await admin.updateUser(person.keycloakId, { lastName: "Renamed" });
  await expect.poll(() => roleOf(person, owner)).toBeUndefined();
  expect(await accept(person, old)).toMatchObject(INVALID_INVITATION);
});

it("does not record a removal in Keycloak again when its event is redelivered", async () => {
  const owner = await registered("agency");
  const [person, messages] = [await memberOf(owner), await listen(["KK.EVENT.ADMIN.#.ORGANIZATION_MEMBERSHIP.DELETE"])];
  await REMOVALS["an admin in Keycloak"](owner, person);
  await accept(person, await invite(owner, person.email));
  await untilPushed(person.id);
  const removalMessages = () => messages.filter(({ text }) => text.includes(person.keycloakId));
  await expect.poll(removalMessages).toHaveLength(1);
  for (const { key, body } of removalMessages()) await publish(key, body);
  await untilCaughtUp();
  expect(await sql("SELECT FROM removals WHERE user_id = $1", person.id)).toEqual([]);
});

it("accepts only an invitation sent after a demotion", async () => {
  const owner = await registered("agency");
  const person = await memberOf(owner, "ADMIN");
  const old = await invite(owner, person.email, "ADMIN");
  await owner.patch(pathOf(owner, person), { role: "CLIENT" });
  expect([await accept(person, old), await roleOf(person, owner)]).toMatchObject([INVALID_INVITATION, "CLIENT"]);
  await accept(person, await invite(owner, person.email, "ADMIN"));
  expect(await roleOf(person, owner)).toBe("ADMIN");
});

it("rejects a pre-removal invitation to an email that the user takes later, even after they rejoin", async () => {
  const [owner, email] = [await registered("agency"), `${unique()}@example.test`];
  const [person, old] = [await memberOf(owner), await invite(owner, email, "ADMIN")];
  await owner.delete(pathOf(owner, person));
  await accept(person, await invite(owner, person.email, "CLIENT"));
  await admin.updateUser(person.keycloakId, { email, emailVerified: true });
  await expectMirrored(person.keycloakId, { email });
  expect(await accept(await session({ ...person, email }), old)).toMatchObject(INVALID_INVITATION);
  expect(await roleOf(person, owner)).toBe("CLIENT");
});

it("handles inviting and resending while another transaction deletes the previous invitation", async () => {
  const [owner, email] = [await registered("agency"), `${unique()}@example.test`];
  const list = `/tenants/${owner.tenant.id}/invitations`;
  const concurrentDeletion = { first: ["DELETE FROM invitations WHERE email = $1", email] };
  await owner.post(list, { email });
  const again = await raceWithTransaction(concurrentDeletion, () => owner.post(list, { email, role: "ADMIN" }));
  expect(again).toMatchObject({ status: 201, body: { role: "ADMIN" } });
  expect(
    (await raceWithTransaction(concurrentDeletion, () => owner.post(`${list}/${again.body.id}/resend`))).status,
  ).toBe(404);
  expect((await owner.get(list)).body.data).toEqual([]);
});

it("keeps an expired invitation for 30 days", async () => {
  const owner = await registered("agency");
  const list = `/tenants/${owner.tenant.id}/invitations`;
  for (const days of [29, 31]) {
    const { id } = (await owner.post(list, { email: `${days}.${unique()}@example.test` })).body;
    await sql("UPDATE invitations SET expires_at = now() - make_interval(days => $2) WHERE id = $1", id, days);
  }
  await sql("SELECT add_job('purge-invitations')");
  await expect
    .poll(async () => (await owner.get(`${list}?includeExpired=true`)).body.data)
    .toMatchObject([{ email: expect.stringMatching(/^29\./) }]);
});

it("omits a suspended agency's businesses from every form of the organization claim", ALONE, async () => {
  const mappers = `/clients/${await admin.clientUuid(stack.app.clientId)}/protocol-mappers/models`;
  const withIds = await admin.post(mappers, {
    name: "with ids",
    protocol: "openid-connect",
    protocolMapper: "oidc-organization-membership-mapper",
    config: { "access.token.claim": "true", "claim.name": "byAlias", multivalued: "true", addOrganizationId: "true" },
  });
  onTestFinished(() => admin.delete(`${mappers}/${withIds}`));
  const [agency, support] = [await registered("agency"), await staff("support")];
  const owner = await registered("business", { tenantId: agency.tenant.id });
  const [business, other] = [owner.tenant.slug, (await owner.post("/tenants", { name: unique() })).body.slug];
  await Promise.all([untilPushed(owner.id), organizationOf(owner.tenant.id)]);
  async function organizationClaim(which) {
    const { refresh_token } = await signIn(owner, { scope: "openid organization:*" });
    const form = { grant_type: "refresh_token", client_id: stack.app.clientId, refresh_token };
    const { body } = await requestToken({ ...form, scope: `openid organization:${which}` });
    const { organization, byAlias } = decodeJwt(body.access_token);
    expect(byAlias && Object.keys(byAlias).sort()).toEqual(organization?.toSorted());
    return organization;
  }
  async function setStatus(status) {
    await support.patch(`/tenants/${agency.tenant.id}`, { status });
    await organizationOf(agency.tenant.id);
  }

  await setStatus("SUSPENDED");
  expect([await organizationClaim("*"), await organizationClaim(business)]).toEqual([[other], undefined]);
  await setStatus("ACTIVE");
  expect((await organizationClaim("*")).sort()).toEqual([business, other].sort());
});
