// @module-tag alone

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
import { afterPassword, personWithApp, requestToken, signIn } from "../harness/sign-in.ts";
import { activeCompany } from "../harness/sso.ts";
import { keycloakSql, sql, stack, unique } from "../harness/stack.ts";

const reason = "Because";

const accepted = async (call) => {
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
const reappliedFor = async ({ id }) =>
  (await auditOf(id)).flatMap(({ action, details }) => (action === "change.reapplied" ? details.field : [])).sort();
const reappliedIn = async (tenantId) =>
  (
    await sql(
      "SELECT details FROM audit_records JOIN audit_details ON audit_id = id WHERE action = 'change.reapplied' AND tenant_id = $1 AND user_id IS NULL",
      tenantId,
    )
  ).map(({ details }) => details.field);

async function linked(subject = unique()) {
  const { id } = await admin.createUser({
    federatedIdentities: [{ identityProvider: "google", userId: subject, userName: subject }],
  });
  return { ...(await expectMirrored(id)), subject };
}

/**
 * Each case sets its people up, and gives what is done after the backup and what must hold after the restore. They share one
 * restore, because Keycloak takes long to start.
 */
const CASES = {
  async "keeps a suspended user from getting tokens"({ boss }) {
    const person = await newcomer();
    return {
      act: () => accepted(boss.post(`/users/${person.id}/suspend`, { reason })),
      async check() {
        await expect(signIn(person)).rejects.toThrow();
        expect(await mirrored(person.keycloakId)).toMatchObject({ status: "SUSPENDED", enabled: false });
        expect(await reappliedFor(person)).toEqual(["enabled", "sessions"]);
      },
    };
  },

  async "keeps a closed account closed"({ boss }) {
    const person = await linked();
    return {
      act: () => accepted(boss.delete(`/users/${person.id}`, { reason })),
      check: async () => expect(await isEnabled(person)).toBe(false),
    };
  },

  async "keeps a removed member out, and never shows them as one"({ company }) {
    const member = await memberOf(company.owner, "ADMIN");
    return {
      act: () => accepted(company.owner.delete(`${company.base}/members/${member.id}`)),
      async check() {
        expect([await tenantsOf(member), (await member.get(company.base)).status]).toEqual([[], 404]);
        expect((await eventTypesOf(member.id)).filter((type) => type.includes("membership")).at(-1)).toMatch(/deleted/);
        expect((await eventTypesOf(member.id)).filter((type) => type.includes("membership.created"))).toHaveLength(1);
        expect(await reappliedFor(member)).toEqual(["memberships"]);
      },
    };
  },

  async "keeps out somebody whom the directory has deactivated"({ company }) {
    const email = `erin@${company.domain}`;
    const [path, account] = [await company.hire(email), await accountOf(email)];
    return {
      act: () => accepted(company.scim.patch(path, setActive(false))),
      check: async () => expect([await isEnabled(account), await tenantsOf(account)]).toEqual([false, []]),
    };
  },

  async "keeps out a removed member whose account is newer than the backup, unless they are taken back"({ company }) {
    const [out, added, invited] = ["out", "added", "invited"].map((name) => `${name}@${company.domain}`);
    const throughProvider = (email) => company.signInAs({ subject: email, email });
    return {
      async act() {
        for (const email of [out, added, invited]) {
          await throughProvider(email);
          await untilCaughtUp();
          await accepted(company.owner.delete(`${company.base}/members/${(await accountOf(email)).id}`));
        }
      },
      async check() {
        await throughProvider(out);
        await untilKeycloakHasAll();
        expect(await tenantsOf(await accountOf(out))).toEqual([]);
        expect(problemOf((await throughProvider(out)).visitor)).toBe("notAMember");

        const back = [await memberOf(company.owner, "MEMBER", { email: added }), await newcomer({ email: invited })];
        for (const { keycloakId, email } of back) await admin.link(keycloakId, company.alias, email);
        await untilCaughtUp();
        await accepted(back[1].post("/invitations/accept", { token: await invite(company.owner, invited) }));
        for (const { email } of back) await throughProvider(email);
        await untilKeycloakHasAll();
        for (const member of back) expect(await tenantsOf(member)).toEqual([company.owner.tenant.slug]);
      },
    };
  },

  async "makes an account again that a directory had made since, unless it was taken out"({ boss, company }) {
    const names = ["kept", "returned", "removed", "suspended"];
    const [emailOf, paths] = [(name) => `${name}@${company.domain}`, {}];
    const idOf = async (name) => (await accountOf(emailOf(name))).id;
    return {
      async act() {
        for (const name of names) paths[name] = await company.hire(emailOf(name));
        await accepted(company.scim.patch(paths.returned, setActive(false)));
        await accepted(company.owner.delete(`${company.base}/members/${await idOf("removed")}`));
        await accepted(boss.post(`/users/${await idOf("suspended")}/suspend`, { reason }));
      },
      async check() {
        for (const name of names) await accepted(company.scim.patch(paths[name], setActive(true)));
        await company.settled();
        const roles = await company.roles();
        expect(names.filter((name) => roles[emailOf(name)])).toEqual(["kept", "returned"]);
      },
    };
  },

  async "keeps out the account that a removed one has been merged into"({ boss, company }) {
    const email = `merged@${company.domain}`;
    const [source, target] = [
      await memberOf(company.owner, "MEMBER", { email }),
      await newcomer({ email: `target@${company.domain}` }),
    ];
    await admin.link(source.keycloakId, company.alias, email);
    await accepted(company.owner.delete(`${company.base}/members/${source.id}`));
    const marks = () =>
      keycloakSql(
        "SELECT FROM user_attribute WHERE user_id = $1 AND name = 'cloaksync.removedFrom'",
        target.keycloakId,
      );
    return {
      async act() {
        const { id } = await accepted(boss.post("/merges/preview", { sourceId: source.id, targetId: target.id }));
        await accepted(boss.post("/merges", { previewId: id, reason }));
        await expect.poll(marks).toHaveLength(1);
      },
      async check() {
        await expect.poll(marks).toHaveLength(1);
        expect(problemOf((await company.signInAs({ subject: email, email })).visitor)).toBe("notAMember");
      },
    };
  },

  async "takes a role away again"({ boss }) {
    const person = await linked();
    await promote(person.keycloakId, "coach");
    return {
      act: () => accepted(boss.delete(`/users/${person.id}/roles/coach`, { reason })),
      async check() {
        expect(await rolesOf(person)).not.toContain("coach");
        expect(await reappliedFor(person)).toEqual(["roles"]);
      },
    };
  },

  async "ends a session again, and leaves the others"({ boss }) {
    const [person, bystander] = [await newcomer(), await newcomer()];
    const refresh = async ({ tokens: { refresh_token } }) =>
      (await requestToken({ grant_type: "refresh_token", client_id: stack.app.clientId, refresh_token })).status;
    return {
      act: () => accepted(boss.post(`/users/${person.id}/end-sessions`, { reason })),
      check: async () => expect([await refresh(person), await refresh(bystander)]).toEqual([400, 200]),
    };
  },

  async "removes a link again, and moves one again"({ boss }) {
    const [unlinked, from, to] = [await linked(), await linked(), await expectMirrored((await admin.createUser()).id)];
    return {
      async act() {
        await accepted(boss.delete(`/users/${unlinked.id}/identities/google`, { reason, confirm: true }));
        const move = { provider: "google", subject: from.subject, reason, confirm: true };
        await accepted(boss.post(`/users/${to.id}/identities/move`, move));
      },
      async check() {
        expect(await Promise.all([unlinked, from, to].map(linksOf))).toEqual([[], [], [from.subject]]);
        expect(await reappliedFor(unlinked)).toEqual(["identities"]);
      },
    };
  },

  async "removes a second factor again that staff had reset"({ boss }) {
    const person = await expectMirrored((await personWithApp()).id);
    return {
      act: () => accepted(boss.post(`/users/${person.id}/reset-second-factor`, { reason })),
      async check() {
        expect([await credentialsOf(person), await reappliedFor(person)]).toEqual([["password"], ["credentials"]]);
      },
    };
  },

  async "removes again the factor and the link that somebody had removed themselves"() {
    const account = await personWithApp();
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

  async "keeps a merge, with what the target gained by it"({ boss }) {
    const [source, target, subject] = [await registered("coach"), await linked(), unique()];
    await organizationOf(source.tenant.id);
    await admin.link(source.keycloakId, "google", subject);
    await expectMirrored(source.keycloakId, { identities: [{ subject }] });
    return {
      async act() {
        const { id } = await accepted(boss.post("/merges/preview", { sourceId: source.id, targetId: target.id }));
        await accepted(boss.post("/merges", { previewId: id, choices: { google: "source" }, reason }));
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

  async "lets staff undo a merge into an account that is newer than the backup"({ boss, company }) {
    const [source, subject, merge] = [await registered("coach"), unique(), {}];
    await admin.post(`/organizations/${await organizationOf(company.owner.tenant.id)}/members`, source.keycloakId);
    await organizationOf(source.tenant.id);
    await admin.link(source.keycloakId, "google", subject);
    await expectMirrored(source.keycloakId, { identities: [{ subject }] });
    return {
      async act() {
        const target = await newcomer();
        await untilCaughtUp();
        const { id } = await accepted(boss.post("/merges/preview", { sourceId: source.id, targetId: target.id }));
        Object.assign(merge, await accepted(boss.post("/merges", { previewId: id, reason })));
        await expect.poll(async () => (await target.post(`${company.base}/leave`)).status).toBe(204);
      },
      async check() {
        expect(await isEnabled(source)).toBe(false);
        await accepted(boss.post(`/merges/${merge.id}/undo`, { reason, removeCredentials: true }));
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

  async "keeps the owner to whom a tenant was handed, although an admin in Keycloak had made them a member"() {
    const [owner, heir] = [await registered("coach"), await newcomer()];
    const members = `/organizations/${await organizationOf(owner.tenant.id)}/members`;
    return {
      async act() {
        await admin.post(members, heir.keycloakId);
        await expectMirrored(heir.keycloakId, { memberships: [{ role: "MEMBER" }] });
        await accepted(owner.patch(`/tenants/${owner.tenant.id}/members/${heir.id}`, { role: "OWNER" }));
      },
      async check() {
        expect(await tenantsOf(heir)).toEqual([owner.tenant.slug]);
        expect(await mirrored(heir.keycloakId)).toMatchObject({ memberships: [{ role: "OWNER" }] });
      },
    };
  },

  async "does not enable a tenant or a provider that an admin had disabled after its activation"({ boss }) {
    const { owner, base, path, alias, activate } = await activeCompany();
    const paths = [`/organizations/${await organizationOf(owner.tenant.id)}`, `/identity-provider/instances/${alias}`];
    const setInKeycloak = async (at, enabled) => admin.put(at, { ...(await admin.get(at)), enabled });
    await accepted(owner.post(`${path}/disable`));
    await accepted(boss.patch(base, { status: "SUSPENDED" }));
    return {
      async act() {
        await accepted(boss.patch(base, { status: "ACTIVE" }));
        await organizationOf(owner.tenant.id);
        await activate();
        await untilKeycloakHasAll();
        for (const at of paths) await setInKeycloak(at, false);
      },
      check: async () =>
        expect(await Promise.all(paths.map(admin.get))).toMatchObject([{ enabled: false }, { enabled: false }]),
    };
  },

  async "is not held up by a given role that the backup lacks"({ boss }) {
    const [person, name] = [await linked(), unique("role")];
    return {
      async act() {
        await admin.post("/roles", { name });
        await untilCaughtUp();
        await accepted(boss.put(`/users/${person.id}/roles/${name}`, { reason }));
      },
      check: async () => expect((await mirrored(person.keycloakId)).realmRoles).not.toContain(name),
    };
  },

  async "removes a domain and a provider again, and suspends a tenant again"({ boss }) {
    const { owner, base, path, alias } = await activeCompany();
    const [domain] = (await accepted(owner.get(`${base}/domains`))).data;
    return {
      async act() {
        await accepted(owner.delete(path));
        await accepted(owner.delete(`${base}/domains/${domain.id}`));
        await accepted(boss.patch(base, { status: "SUSPENDED" }));
      },
      async check() {
        const { enabled, domains = [] } = await admin.get(`/organizations/${await organizationOf(owner.tenant.id)}`);
        expect([enabled, domains]).toEqual([false, []]);
        expect((await admin.send("GET", `/identity-provider/instances/${alias}`)).status).toBe(404);
        expect(await reappliedIn(owner.tenant.id)).toEqual(expect.arrayContaining(["status", "domains", "provider"]));
      },
    };
  },

  async "erases again, and stores nothing of the person or their workspace meanwhile"({ boss }) {
    const [lastName, workspaceName] = [unique("Name"), unique("studio")];
    const person = await registered("coach", { workspaceName }, { lastName });
    const organizationId = await organizationOf(person.tenant.id);
    return {
      act: () => accepted(boss.delete(`/users/${person.id}`, { reason, now: true })),
      async check() {
        for (const path of [`/users/${person.keycloakId}`, `/organizations/${organizationId}`])
          expect((await admin.send("GET", path)).status).toBe(404);
        expect(await dump(sql)).not.toMatch(new RegExp([person.email, lastName, workspaceName].join("|")));
        for (const id of [person.id, person.tenant.id])
          expect((await eventTypesOf(id)).filter((type) => /(user|tenant)\.created/.test(type))).toHaveLength(1);
      },
    };
  },

  async "brings somebody back as suspended whom an admin had deleted since"({ boss }) {
    const person = await linked();
    return {
      async act() {
        await accepted(boss.post(`/users/${person.id}/suspend`, { reason }));
        await expect.poll(() => isEnabled(person)).toBe(false);
        await admin.delete(`/users/${person.keycloakId}`);
      },
      async check() {
        expect(await mirrored(person.keycloakId)).toMatchObject({ status: "SUSPENDED", enabled: false });
        expect(await isEnabled(person)).toBe(false);
      },
    };
  },

  async "locks nobody out who was reactivated or has joined since"({ boss, company }) {
    const [person, joiner, owner] = [await linked(), await newcomer(), await registered("coach")];
    await accepted(boss.post(`/users/${person.id}/suspend`, { reason }));
    await accepted(boss.patch(`/tenants/${owner.tenant.id}`, { status: "SUSPENDED" }));
    const token = await invite(company.owner, joiner.email, "ADMIN");
    return {
      async act() {
        await accepted(boss.post(`/users/${person.id}/reactivate`, { reason }));
        await accepted(boss.patch(`/tenants/${owner.tenant.id}`, { status: "ACTIVE" }));
        await accepted(joiner.post("/invitations/accept", { token }));
      },
      async check() {
        expect([await isEnabled(person), await tenantsOf(joiner)]).toEqual([true, [company.owner.tenant.slug]]);
        expect(await mirrored(joiner.keycloakId)).toMatchObject({ memberships: [{ role: "ADMIN" }] });
        expect(await accepted(owner.get(`/tenants/${owner.tenant.id}`))).toMatchObject({ status: "ACTIVE" });
      },
    };
  },

  async "lets an admin's deliberate change in Keycloak stand"({ boss }) {
    const [early, late] = [await linked(), await linked()];
    for (const { keycloakId } of [early, late]) await promote(keycloakId, "coach");
    async function overrule(person) {
      await accepted(boss.delete(`/users/${person.id}/roles/coach`, { reason }));
      await untilPushed(person.id);
      await promote(person.keycloakId, "coach");
    }
    await overrule(early);
    return {
      act: () => overrule(late),
      async check() {
        for (const person of [early, late]) expect(await rolesOf(person)).toContain("coach");
        expect(await reappliedFor(early)).toEqual([]);
      },
    };
  },
};

async function untilKeycloakHasAll() {
  await untilCaughtUp();
  await expect.poll(() => sql("SELECT subject FROM open_wishes WHERE since > $1", started)).toEqual([]);
}

const started = new Date();

it.skipIf(!postgres)(
  "keeps what was changed through Cloaksync when Keycloak goes back to a backup",
  { timeout: 400_000 },
  async () => {
    const cast = { boss: await staff("admin"), company: await withDirectory() };
    const cases = [];
    for (const [name, setUp] of Object.entries(CASES)) cases.push({ name, ...(await setUp(cast)) });
    await untilKeycloakHasAll();
    const backup = await backUpKeycloak();
    for (const { act } of cases) await act();
    await untilKeycloakHasAll();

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
  "keeps a suspension until the service may write again, after a backup from before it could",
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
