import { decodeJwt } from "jose";
import { expect } from "vitest";
import { toBase32, totpCredential } from "../../dev/client/totp.ts";
import { readConfig } from "../../sync-service/src/accounts/config.ts";
import { apiAs, expectMirrored } from "./api.ts";
import { admin } from "./keycloak.ts";
import { linkIn, mailsTo, mailTo } from "./mail.ts";
import { createPerson, signIn } from "./sign-in.ts";
import { eventually, sql, unique } from "./stack.ts";

export const { terms } = readConfig();
export const registration = { displayName: "Pat Doe", timezone: "Europe/Madrid", locale: "en", ...terms };

/** Signs the user in, which starts a new session, and returns an API client that uses that session's token. */
export async function session(person, parameters = {}, visitor?) {
  const tokens = await signIn(person, parameters, visitor);
  return { ...apiAs(tokens.access_token), tokens, sessionId: decodeJwt(tokens.access_token).sid };
}

/** Creates a user and signs them in. In the result, `id` is our id for the user and `keycloakId` is Keycloak's. */
export async function newcomer(fields = {}) {
  return signedIn(await createPerson(fields));
}

export async function signedIn(account) {
  const client = await session(account);
  const { body } = await client.get("/auth/me");
  return { ...account, ...client, id: body.user.id, keycloakId: account.id };
}

/**
 * Creates a user and registers them as `kind`, such as "coach" or "agency". The result includes their active tenant.
 */
export async function registered(kind, more = {}, fields = {}) {
  const person = await newcomer(fields);
  const { status, body } = await person.post(`/auth/${kind}-registration`, {
    ...registration,
    workspaceName: unique("Tenant "),
    ...more,
  });
  expect({ status, body }).toMatchObject({ status: 200 });
  return { ...person, tenant: body.activeTenant };
}

/**
 * Creates a user, adds them to the owner's tenant through Keycloak's admin API, and has the owner give them this role.
 */
export async function memberOf(owner, role = "MEMBER", fields = {}) {
  const person = await newcomer(fields);
  await admin.post(`/organizations/${await organizationOf(owner.tenant.id)}/members`, person.keycloakId);
  await eventually(async () =>
    expect((await owner.patch(`/tenants/${owner.tenant.id}/members/${person.id}`, { role })).status).toBe(200),
  );
  return { ...person, tenant: owner.tenant };
}

/** Invites the email address to the inviter's tenant, and returns the token from the invitation mail. */
export async function invite(inviter, email, role = "MEMBER") {
  const earlier = (await mailsTo(email, /invit/)).length;
  expect(await inviter.post(`/tenants/${inviter.tenant.id}/invitations`, { email, role })).toMatchObject({
    status: 201,
  });
  return linkIn(await mailTo(email, /invit/, earlier + 1)).split("#")[1];
}

export async function promote(keycloakId, role) {
  await admin.post(`/users/${keycloakId}/role-mappings/realm`, [await admin.get(`/roles/${role}`)]);
  await expectMirrored(keycloakId, { realmRoles: expect.arrayContaining([role]) });
}

export async function createStaff(role) {
  const [password, totpSecret] = [unique("Password-"), toBase32(unique("secret"))];
  const account = await admin.createUser({
    firstName: "Sam",
    credentials: [{ type: "password", value: password }, totpCredential(totpSecret)],
  });
  await promote(account.id, role);
  return { ...account, password, totpSecret };
}

export async function staff(role) {
  return signedIn(await createStaff(role));
}

/** Waits until the tenant's changes have been applied to Keycloak, and returns the id of its Keycloak organization. */
export const organizationOf = (tenantId) =>
  eventually(
    async () =>
      (await sql("SELECT keycloak_id FROM tenants WHERE id = $1 AND revision = pushed_revision", tenantId))[0]
        .keycloak_id,
  );

/** Waits until the changes that our API made to the user have been applied to Keycloak. */
export const untilPushed = (userId) =>
  eventually(async () =>
    expect(await sql("SELECT pending FROM users WHERE id = $1", userId)).toEqual([{ pending: null }]),
  );

export const eventsOf = (id) =>
  sql("SELECT type, version, data FROM events WHERE user_id = $1 OR tenant_id = $1 ORDER BY batch_id, number", id);
export const eventTypesOf = async (id) => (await eventsOf(id)).map(({ type }) => type);

export const auditOf = (userId) =>
  sql(
    "SELECT action, actor_id, provider, details FROM audit_records LEFT JOIN audit_details ON audit_id = id WHERE user_id = $1 ORDER BY id",
    userId,
  );
export const actionsOf = async (userId) => (await auditOf(userId)).map(({ action }) => action);

export const refusal = (status, code) => ({ status, body: { code } });

/** Runs a scheduled job now, and waits until it has succeeded. */
export async function runJob(name) {
  const [{ id }] = await sql("SELECT id FROM add_job($1)", name);
  await expect.poll(() => sql("SELECT last_error FROM jobs WHERE id = $1", id)).toEqual([]);
}
