// @module-tag alone
// The tag `alone` makes `npm test` run these tests one at a time, while no other test uses the shared stack.

import { expect, it } from "vitest";
import { serveAccountsRealm } from "../harness/accounts-realm.ts";
import { expectMirrored, mirrored, untilCaughtUp } from "../harness/api.ts";
import { backUpKeycloak, postgres, untilRecovered } from "../harness/backup.ts";
import { dump } from "../harness/dump.ts";
import { admin } from "../harness/keycloak.ts";
import { asOperator } from "../harness/operator.ts";
import { problemOf } from "../harness/pages.ts";
import {
  auditOf,
  eventTypesOf,
  invite,
  memberOf,
  newcomer,
  organizationOf,
  promote,
  registered,
  staff,
  untilPushed,
} from "../harness/people.ts";
import { accountOf, setActive, withDirectory } from "../harness/scim.ts";
import { cloaksync } from "../harness/service.ts";
import { afterPassword, personWithTotp, requestToken, signIn } from "../harness/sign-in.ts";
import { activeCompany } from "../harness/sso.ts";
import { keycloakSql, sql, stack, unique } from "../harness/stack.ts";

const reason = "Because";

const expectSuccess = async (call) => {
  const { status, body } = await call;
  expect(status, JSON.stringify(body)).toBeLessThan(300);
  return body;
};
const isEnabled = async ({ keycloakId }) => (await admin.get(`/users/${keycloakId}`)).enabled;
const tenantsOf = async ({ keycloakId }) =>
  (await admin.get(`/organizations/members/${keycloakId}/organizations`)).map(({ alias }) => alias);
const rolesOf = async ({ keycloakId }) =>
  (await admin.get(`/users/${keycloakId}/role-mappings/realm`)).map(({ name }) => name);
const linksOf = async ({ keycloakId }) =>
  (await admin.get(`/users/${keycloakId}/federated-identity`)).map(({ userId }) => userId);
const credentialsOf = async ({ keycloakId }) =>
  (await admin.get(`/users/${keycloakId}/credentials`)).map(({ type }) => type);
const reappliedFieldsOfUser = async ({ id }) =>
  (await auditOf(id)).flatMap(({ action, details }) => (action === "change.reapplied" ? details.field : [])).sort();
const reappliedFieldsOfTenant = async (tenantId) =>
  (
    await sql(
      "SELECT details FROM audit_records JOIN audit_details ON audit_id = id WHERE action = 'change.reapplied' AND tenant_id = $1 AND user_id IS NULL",
      tenantId,
    )
  ).map(({ details }) => details.field);

async function createLinkedUser(subject = unique()) {
  const { id } = await admin.createUser({
    federatedIdentities: [{ identityProvider: "google", userId: subject, userName: subject }],
  });
  return { ...(await expectMirrored(id)), subject };
}

/**
 * Each case creates its users before the backup. It returns `act`, which runs between the backup and the restore, and
 * `check`, which runs after the restore. All cases share one restore, because Keycloak is slow to start.
 */
const CASES = {
  async "keeps a suspended user from getting tokens"({ staffAdmin }) {
    const person = await newcomer();
    return {
      act: () => expectSuccess(staffAdmin.post(`/users/${person.id}/suspend`, { reason })),
      async check() {
        await expect(signIn(person)).rejects.toThrow();
        expect(await mirrored(person.keycloakId)).toMatchObject({ status: "SUSPENDED", enabled: false });
        expect(await reappliedFieldsOfUser(person)).toEqual(["enabled", "sessions"]);
      },
    };
  },

  async "keeps a closed account closed"({ staffAdmin }) {
    const person = await createLinkedUser();
    return {
      act: () => expectSuccess(staffAdmin.delete(`/users/${person.id}`, { reason })),
      check: async () => expect(await isEnabled(person)).toBe(false),
    };
  },

  async "keeps a removed member out, without an event that shows them rejoining"({ company }) {
    const member = await memberOf(company.owner, "ADMIN");
    return {
      act: () => expectSuccess(company.owner.delete(`${company.base}/members/${member.id}`)),
      async check() {
        expect([await tenantsOf(member), (await member.get(company.base)).status]).toEqual([[], 404]);
        expect((await eventTypesOf(member.id)).filter((type) => type.includes("membership")).at(-1)).toMatch(/deleted/);
        expect((await eventTypesOf(member.id)).filter((type) => type.includes("membership.created"))).toHaveLength(1);
        expect(await reappliedFieldsOfUser(member)).toEqual(["memberships"]);
      },
    };
  },

  async "keeps out a user whom the SCIM directory has deactivated"({ company }) {
    const email = `erin@${company.domain}`;
    const [path, account] = [await company.hire(email), await accountOf(email)];
    return {
      act: () => expectSuccess(company.scim.patch(path, setActive(false))),
      check: async () => expect([await isEnabled(account), await tenantsOf(account)]).toEqual([false, []]),
    };
  },

  async "keeps out a removed member whose account is newer than the backup, unless they are added again"({ company }) {
    const [out, added, invited] = ["out", "added", "invited"].map((name) => `${name}@${company.domain}`);
    const throughProvider = (email) => company.signInAs({ subject: email, email });
    return {
      async act() {
        for (const email of [out, added, invited]) {
          await throughProvider(email);
          await untilCaughtUp();
          await expectSuccess(company.owner.delete(`${company.base}/members/${(await accountOf(email)).id}`));
        }
      },
      async check() {
        await throughProvider(out);
        await untilAllChangesApplied();
        expect(await tenantsOf(await accountOf(out))).toEqual([]);
        expect(problemOf((await throughProvider(out)).visitor)).toBe("notAMember");

        const rejoined = [
          await memberOf(company.owner, "MEMBER", { email: added }),
          await newcomer({ email: invited }),
        ];
        for (const { keycloakId, email } of rejoined) await admin.link(keycloakId, company.alias, email);
        await untilCaughtUp();
        await expectSuccess(rejoined[1].post("/invitations/accept", { token: await invite(company.owner, invited) }));
        for (const { email } of rejoined) await throughProvider(email);
        await untilAllChangesApplied();
        for (const member of rejoined) expect(await tenantsOf(member)).toEqual([company.owner.tenant.slug]);
      },
    };
  },

  async "recreates an account that SCIM created after the backup, unless it was removed or suspended"({
    staffAdmin,
    company,
  }) {
    const names = ["kept", "returned", "removed", "suspended"];
    const [emailOf, paths] = [(name) => `${name}@${company.domain}`, {}];
    const idOf = async (name) => (await accountOf(emailOf(name))).id;
    return {
      async act() {
        for (const name of names) paths[name] = await company.hire(emailOf(name));
        await expectSuccess(company.scim.patch(paths.returned, setActive(false)));
        await expectSuccess(company.owner.delete(`${company.base}/members/${await idOf("removed")}`));
        await expectSuccess(staffAdmin.post(`/users/${await idOf("suspended")}/suspend`, { reason }));
      },
      async check() {
        for (const name of names) await expectSuccess(company.scim.patch(paths[name], setActive(true)));
        await company.untilReconciled();
        const roles = await company.roles();
        expect(names.filter((name) => roles[emailOf(name)])).toEqual(["kept", "returned"]);
      },
    };
  },

  async "keeps out the account that a removed member was merged into"({ staffAdmin, company }) {
    const email = `merged@${company.domain}`;
    const [source, target] = [
      await memberOf(company.owner, "MEMBER", { email }),
      await newcomer({ email: `target@${company.domain}` }),
    ];
    await admin.link(source.keycloakId, company.alias, email);
    await expectSuccess(company.owner.delete(`${company.base}/members/${source.id}`));
    const removalAttributes = () =>
      keycloakSql(
        "SELECT FROM user_attribute WHERE user_id = $1 AND name = 'cloaksync.removedFrom'",
        target.keycloakId,
      );
    return {
      async act() {
        const { id } = await expectSuccess(
          staffAdmin.post("/merges/preview", { sourceId: source.id, targetId: target.id }),
        );
        await expectSuccess(staffAdmin.post("/merges", { previewId: id, reason }));
        await expect.poll(removalAttributes).toHaveLength(1);
      },
      async check() {
        await expect.poll(removalAttributes).toHaveLength(1);
        expect(problemOf((await company.signInAs({ subject: email, email })).visitor)).toBe("notAMember");
      },
    };
  },

  async "revokes a role again"({ staffAdmin }) {
    const person = await createLinkedUser();
    await promote(person.keycloakId, "coach");
    return {
      act: () => expectSuccess(staffAdmin.delete(`/users/${person.id}/roles/coach`, { reason })),
      async check() {
        expect(await rolesOf(person)).not.toContain("coach");
        expect(await reappliedFieldsOfUser(person)).toEqual(["roles"]);
      },
    };
  },

  async "ends a session again, and leaves other users' sessions alone"({ staffAdmin }) {
    const [person, bystander] = [await newcomer(), await newcomer()];
    const refresh = async ({ tokens: { refresh_token } }) =>
      (await requestToken({ grant_type: "refresh_token", client_id: stack.app.clientId, refresh_token })).status;
    return {
      act: () => expectSuccess(staffAdmin.post(`/users/${person.id}/end-sessions`, { reason })),
      check: async () => expect([await refresh(person), await refresh(bystander)]).toEqual([400, 200]),
    };
  },

  async "removes one federated identity again, and moves another again"({ staffAdmin }) {
    const [unlinked, from, to] = [
      await createLinkedUser(),
      await createLinkedUser(),
      await expectMirrored((await admin.createUser()).id),
    ];
    return {
      async act() {
        await expectSuccess(staffAdmin.delete(`/users/${unlinked.id}/identities/google`, { reason, confirm: true }));
        const move = { provider: "google", subject: from.subject, reason, confirm: true };
        await expectSuccess(staffAdmin.post(`/users/${to.id}/identities/move`, move));
      },
      async check() {
        expect(await Promise.all([unlinked, from, to].map(linksOf))).toEqual([[], [], [from.subject]]);
        expect(await reappliedFieldsOfUser(unlinked)).toEqual(["identities"]);
      },
    };
  },

  async "removes a second factor again after staff had reset it"({ staffAdmin }) {
    const person = await expectMirrored((await personWithTotp()).id);
    return {
      act: () => expectSuccess(staffAdmin.post(`/users/${person.id}/reset-second-factor`, { reason })),
      async check() {
        expect([await credentialsOf(person), await reappliedFieldsOfUser(person)]).toEqual([
          ["password"],
          ["credentials"],
        ]);
      },
    };
  },

  async "removes again the second factor and federated identity that a user had removed themselves"() {
    const account = await personWithTotp();
    const person = { keycloakId: account.id };
    await admin.link(account.id, "google", unique());
    const app = (await admin.get(`/users/${account.id}/credentials`)).find(({ type }) => type === "otp");
    const check = async () => expect([await credentialsOf(person), await linksOf(person)]).toEqual([["password"], []]);
    return {
      async act() {
        for (const name of ["google", app.id]) {
          const visitor = await afterPassword(account, { kc_action: `cloaksync-remove:${name}` });
          await (await visitor.enterTotp(account.totpSecret)).submit({});
        }
        await check();
      },
      check,
    };
  },

  async "keeps a merge, with the membership and federated identity that the target gained"({ staffAdmin }) {
    const [source, target, subject] = [await registered("coach"), await createLinkedUser(), unique()];
    await organizationOf(source.tenant.id);
    await admin.link(source.keycloakId, "google", subject);
    await expectMirrored(source.keycloakId, { identities: [{ subject }] });
    return {
      async act() {
        const { id } = await expectSuccess(
          staffAdmin.post("/merges/preview", { sourceId: source.id, targetId: target.id }),
        );
        await expectSuccess(staffAdmin.post("/merges", { previewId: id, choices: { google: "source" }, reason }));
      },
      async check() {
        expect([await isEnabled(source), await tenantsOf(source), await linksOf(source)]).toEqual([
          false,
          [],
          [target.subject],
        ]);
        expect([await tenantsOf(target), await linksOf(target)]).toEqual([[source.tenant.slug], [subject]]);
        expect(await mirrored(target.keycloakId)).toMatchObject({ memberships: [{ role: "OWNER" }] });
      },
    };
  },

  async "lets staff undo a merge into an account that is newer than the backup"({ staffAdmin, company }) {
    const [source, subject, merge] = [await registered("coach"), unique(), {}];
    await admin.post(`/organizations/${await organizationOf(company.owner.tenant.id)}/members`, source.keycloakId);
    await organizationOf(source.tenant.id);
    await admin.link(source.keycloakId, "google", subject);
    await expectMirrored(source.keycloakId, { identities: [{ subject }] });
    return {
      async act() {
        const target = await newcomer();
        await untilCaughtUp();
        const { id } = await expectSuccess(
          staffAdmin.post("/merges/preview", { sourceId: source.id, targetId: target.id }),
        );
        Object.assign(merge, await expectSuccess(staffAdmin.post("/merges", { previewId: id, reason })));
        await expect.poll(async () => (await target.post(`${company.base}/leave`)).status).toBe(204);
      },
      async check() {
        expect(await isEnabled(source)).toBe(false);
        await expectSuccess(staffAdmin.post(`/merges/${merge.id}/undo`, { reason, removeCredentials: true }));
        await expectMirrored(source.keycloakId, { status: "ACTIVE", memberships: [{ role: "OWNER" }] });
        await untilPushed(source.id);
        expect(await Promise.all([isEnabled(source), tenantsOf(source), linksOf(source)])).toEqual([
          true,
          [source.tenant.slug],
          [subject],
        ]);
      },
    };
  },

  async "keeps a tenant's new owner, although it was a Keycloak admin who added them as a member"() {
    const [owner, newOwner] = [await registered("coach"), await newcomer()];
    const members = `/organizations/${await organizationOf(owner.tenant.id)}/members`;
    return {
      async act() {
        await admin.post(members, newOwner.keycloakId);
        await expectMirrored(newOwner.keycloakId, { memberships: [{ role: "MEMBER" }] });
        await expectSuccess(owner.patch(`/tenants/${owner.tenant.id}/members/${newOwner.id}`, { role: "OWNER" }));
      },
      async check() {
        expect(await tenantsOf(newOwner)).toEqual([owner.tenant.slug]);
        expect(await mirrored(newOwner.keycloakId)).toMatchObject({ memberships: [{ role: "OWNER" }] });
      },
    };
  },

  async "does not enable a tenant or a provider that an admin had disabled after its activation"({ staffAdmin }) {
    const { owner, base, path, alias, activate } = await activeCompany();
    const paths = [`/organizations/${await organizationOf(owner.tenant.id)}`, `/identity-provider/instances/${alias}`];
    const setInKeycloak = async (at, enabled) => admin.put(at, { ...(await admin.get(at)), enabled });
    await expectSuccess(owner.post(`${path}/disable`));
    await expectSuccess(staffAdmin.patch(base, { status: "SUSPENDED" }));
    return {
      async act() {
        await expectSuccess(staffAdmin.patch(base, { status: "ACTIVE" }));
        await organizationOf(owner.tenant.id);
        await activate();
        await untilAllChangesApplied();
        for (const at of paths) await setInKeycloak(at, false);
      },
      check: async () =>
        expect(await Promise.all(paths.map(admin.get))).toMatchObject([{ enabled: false }, { enabled: false }]),
    };
  },

  async "is not blocked by the grant of a role that does not exist in the backup"({ staffAdmin }) {
    const [person, name] = [await createLinkedUser(), unique("role")];
    return {
      async act() {
        await admin.post("/roles", { name });
        await untilCaughtUp();
        await expectSuccess(staffAdmin.put(`/users/${person.id}/roles/${name}`, { reason }));
      },
      check: async () => expect((await mirrored(person.keycloakId)).realmRoles).not.toContain(name),
    };
  },

  async "removes a domain and a provider again, and suspends a tenant again"({ staffAdmin }) {
    const { owner, base, path, alias } = await activeCompany();
    const [domain] = (await expectSuccess(owner.get(`${base}/domains`))).data;
    return {
      async act() {
        await expectSuccess(owner.delete(path));
        await expectSuccess(owner.delete(`${base}/domains/${domain.id}`));
        await expectSuccess(staffAdmin.patch(base, { status: "SUSPENDED" }));
      },
      async check() {
        const { enabled, domains = [] } = await admin.get(`/organizations/${await organizationOf(owner.tenant.id)}`);
        expect([enabled, domains]).toEqual([false, []]);
        expect((await admin.send("GET", `/identity-provider/instances/${alias}`)).status).toBe(404);
        expect(await reappliedFieldsOfTenant(owner.tenant.id)).toEqual(
          expect.arrayContaining(["status", "domains", "provider"]),
        );
      },
    };
  },

  async "erases a user again, without storing their data or their workspace's in the meantime"({ staffAdmin }) {
    const [lastName, workspaceName] = [unique("Name"), unique("studio")];
    const person = await registered("coach", { workspaceName }, { lastName });
    const organizationId = await organizationOf(person.tenant.id);
    return {
      act: () => expectSuccess(staffAdmin.delete(`/users/${person.id}`, { reason, now: true })),
      async check() {
        for (const path of [`/users/${person.keycloakId}`, `/organizations/${organizationId}`])
          expect((await admin.send("GET", path)).status).toBe(404);
        expect(await dump(sql)).not.toMatch(new RegExp([person.email, lastName, workspaceName].join("|")));
        for (const id of [person.id, person.tenant.id])
          expect((await eventTypesOf(id)).filter((type) => /(user|tenant)\.created/.test(type))).toHaveLength(1);
      },
    };
  },

  async "brings back as suspended a user who was suspended and then deleted in Keycloak"({ staffAdmin }) {
    const person = await createLinkedUser();
    return {
      async act() {
        await expectSuccess(staffAdmin.post(`/users/${person.id}/suspend`, { reason }));
        await expect.poll(() => isEnabled(person)).toBe(false);
        await admin.delete(`/users/${person.keycloakId}`);
      },
      async check() {
        expect(await mirrored(person.keycloakId)).toMatchObject({ status: "SUSPENDED", enabled: false });
        expect(await isEnabled(person)).toBe(false);
      },
    };
  },

  async "locks out no user who was reactivated or joined a tenant after the backup"({ staffAdmin, company }) {
    const [person, joiner, owner] = [await createLinkedUser(), await newcomer(), await registered("coach")];
    await expectSuccess(staffAdmin.post(`/users/${person.id}/suspend`, { reason }));
    await expectSuccess(staffAdmin.patch(`/tenants/${owner.tenant.id}`, { status: "SUSPENDED" }));
    const token = await invite(company.owner, joiner.email, "ADMIN");
    return {
      async act() {
        await expectSuccess(staffAdmin.post(`/users/${person.id}/reactivate`, { reason }));
        await expectSuccess(staffAdmin.patch(`/tenants/${owner.tenant.id}`, { status: "ACTIVE" }));
        await expectSuccess(joiner.post("/invitations/accept", { token }));
      },
      async check() {
        expect([await isEnabled(person), await tenantsOf(joiner)]).toEqual([true, [company.owner.tenant.slug]]);
        expect(await mirrored(joiner.keycloakId)).toMatchObject({ memberships: [{ role: "ADMIN" }] });
        expect(await expectSuccess(owner.get(`/tenants/${owner.tenant.id}`))).toMatchObject({ status: "ACTIVE" });
      },
    };
  },

  async "does not undo a Keycloak admin's deliberate reversal of a revocation"({ staffAdmin }) {
    const [early, late] = [await createLinkedUser(), await createLinkedUser()];
    for (const { keycloakId } of [early, late]) await promote(keycloakId, "coach");
    async function overrule(person) {
      await expectSuccess(staffAdmin.delete(`/users/${person.id}/roles/coach`, { reason }));
      await untilPushed(person.id);
      await promote(person.keycloakId, "coach");
    }
    await overrule(early);
    return {
      act: () => overrule(late),
      async check() {
        for (const person of [early, late]) expect(await rolesOf(person)).toContain("coach");
        expect(await reappliedFieldsOfUser(early)).toEqual([]);
      },
    };
  },
};

async function untilAllChangesApplied() {
  await untilCaughtUp();
  await expect.poll(() => sql("SELECT subject FROM open_wishes WHERE since > $1", started)).toEqual([]);
}

const started = new Date();

it.skipIf(!postgres)(
  "keeps the changes made through Cloaksync when Keycloak is restored from a backup",
  { timeout: 400_000 },
  async () => {
    const actors = { staffAdmin: await staff("admin"), company: await withDirectory() };
    const cases = [];
    for (const [name, setUp] of Object.entries(CASES)) cases.push({ name, ...(await setUp(actors)) });
    await untilAllChangesApplied();
    const backup = await backUpKeycloak();
    for (const { act } of cases) await act();
    await untilAllChangesApplied();

    await backup.restore();
    expect.soft(await cloaksync(["verify", "--repair"])).toMatchObject({ code: 0 });
    await untilRecovered({ sql });
    const failures = {};
    for (const { name, check } of cases)
      await check().catch((error) => Object.assign(failures, { [name]: error.message }));
    expect(failures).toEqual({});
    expect(await cloaksync(["verify"])).toMatchObject({ code: 0 });
  },
);

it.skipIf(!postgres)(
  "keeps a suspension when the backup lacks the service's write access, and reapplies it once access is back",
  async () => {
    const { realm, mirror, staff } = await serveAccountsRealm();
    const person = await expectMirrored((await realm.createUser()).id, {}, mirror.api);
    const isEnabled = async () => (await realm.get(`/users/${person.keycloakId}`)).enabled;
    const { id } = await realm.get(`/clients/${await realm.clientUuid("cloaksync-service")}/service-account-user`);
    const rights = `/users/${id}/role-mappings/clients/${await realm.clientUuid("realm-management")}`;
    const held = await realm.get(rights);
    await realm.delete(rights, held);
    const backup = await backUpKeycloak();
    await realm.post(rights, held);
    await expect
      .poll(() => staff("POST", `/users/${person.id}/suspend`, { reason }).catch(String))
      .toHaveProperty("id");
    await expect.poll(() => mirror.sql("SELECT FROM open_wishes")).toEqual([]);

    await backup.restore();
    await expect
      .poll(() => mirror.sql("SELECT last_error FROM jobs WHERE task_identifier = 'reapply-changes'"), {
        timeout: 90_000,
      })
      .toContainEqual({ last_error: expect.stringContaining("realm apply --accounts") });
    expect(await mirrored(person.keycloakId, mirror.api)).toMatchObject({ enabled: false });
    expect(await mirror.cloaksync(["realm", "apply", "--accounts"], asOperator)).toMatchObject({ code: 0 });
    await expect.poll(isEnabled, { timeout: 90_000 }).toBe(false);
  },
);
