import { expect } from "vitest";
import { totpCredential } from "../../dev/client/totp.ts";
import { registration } from "./people.ts";
import { createPerson } from "./sign-in.ts";
import { unique } from "./stack.ts";
import { nothingToChange, workload } from "./workload.ts";

const reason = "Asked for";
const SECRET = "JBSWY3DPEHPK3PXPJBSWY3DPEHPK3PXP";

/**
 * How many users, per kind of revocation, have been granted access and are queued to lose it. Because they wait in that
 * queue, some are granted access before a backup of Keycloak is taken, and lose it only after the backup.
 */
const QUEUE_LENGTH = 4;

/**
 * Triggers that record each time the mirror gives a user access: by enabling them, or adding a role, membership or
 * identity.
 */
const WATCH_GAINS = `
  CREATE TABLE gains (user_id uuid, kind text, at timestamptz DEFAULT clock_timestamp());
  CREATE FUNCTION note_gain() RETURNS trigger LANGUAGE plpgsql AS
    $$ BEGIN INSERT INTO gains VALUES ((to_jsonb(NEW)->>TG_ARGV[0])::uuid, TG_TABLE_NAME); RETURN NULL; END $$;
  CREATE TRIGGER note_gain AFTER UPDATE ON users FOR EACH ROW WHEN (NEW.enabled AND NOT OLD.enabled) EXECUTE FUNCTION note_gain('id');
  CREATE TRIGGER note_gain AFTER INSERT ON user_roles FOR EACH ROW EXECUTE FUNCTION note_gain('user_id');
  CREATE TRIGGER note_gain AFTER INSERT ON memberships FOR EACH ROW EXECUTE FUNCTION note_gain('user_id');
  CREATE TRIGGER note_gain AFTER INSERT ON identities FOR EACH ROW EXECUTE FUNCTION note_gain('user_id')`;

/**
 * A workload that grants users access in Keycloak and later revokes it through our API. No other workload changes these
 * users, so a revocation that the API has confirmed must stay in effect.
 */
export async function randomRevocations({ realm, mirror, as, staff }) {
  await mirror.sql(WATCH_GAINS);
  const owner = as(await createPerson({}, realm));
  const body = { ...registration, workspaceName: unique("Agency ") };
  const { user: survivor, activeTenant: tenant } = await owner("POST", "/auth/agency-registration", body);
  const organization = () => mirror.sql("SELECT keycloak_id FROM tenants WHERE id = $1", tenant.id);
  await expect.poll(organization).toEqual([{ keycloak_id: expect.any(String) }]);
  const [{ keycloak_id: organizationId }] = await organization();
  const [role, provider] = [await realm.createRole(), await realm.createProvider()];

  const listed =
    (path, matches = () => true) =>
    async (id) =>
      (await realm.get(path(id))).some(matches);
  const disabling = { table: "users", hasAccess: async (id) => (await realm.get(`/users/${id}`)).enabled };
  const KINDS = {
    suspension: { ...disabling, revoke: (id) => staff("POST", `/users/${id}/suspend`, { reason }) },
    closure: { ...disabling, revoke: (id) => staff("DELETE", `/users/${id}`, { reason }) },
    erasure: {
      table: "users",
      hasAccess: async () => true,
      revoke: (id) => staff("DELETE", `/users/${id}`, { reason, now: true }),
    },
    merge: {
      ...disabling,
      async revoke(sourceId) {
        const preview = await staff("POST", "/merges/preview", { sourceId, targetId: survivor.id });
        await staff("POST", "/merges", { previewId: preview.id, choices: {}, reason });
      },
    },
    role: {
      table: "user_roles",
      grant: ({ id }) => realm.post(`/users/${id}/role-mappings/realm`, [role]),
      revoke: (id) => staff("DELETE", `/users/${id}/roles/${role.name}`, { reason }),
      hasAccess: listed(
        (id) => `/users/${id}/role-mappings/realm`,
        ({ id }) => id === role.id,
      ),
    },
    membership: {
      table: "memberships",
      grant: ({ id }) => realm.post(`/organizations/${organizationId}/members`, id),
      revoke: (id) => owner("DELETE", `/tenants/${tenant.id}/members/${id}`),
      hasAccess: listed((id) => `/organizations/members/${id}/organizations`),
    },
    link: {
      table: "identities",
      grant: ({ id }) => realm.link(id, provider, unique()),
      revoke: (id) => staff("DELETE", `/users/${id}/identities/${provider}`, { reason }),
      hasAccess: listed((id) => `/users/${id}/federated-identity`),
    },
    factor: {
      grant: ({ id }) => realm.put(`/users/${id}`, { credentials: [totpCredential(SECRET)] }),
      revoke: (id) => staff("POST", `/users/${id}/reset-second-factor`, { reason }),
      hasAccess: listed(
        (id) => `/users/${id}/credentials`,
        ({ type }) => type === "otp",
      ),
    },
    session: {
      grant: (account) => as(account)("GET", "/auth/me"),
      revoke: (id) => staff("POST", `/users/${id}/end-sessions`, { reason }),
      hasAccess: listed((id) => `/users/${id}/sessions`),
    },
  };

  const queued = Object.fromEntries(Object.keys(KINDS).map((kind) => [kind, []]));
  const confirmed = [];
  async function grantAndRevoke(kind) {
    const { grant, revoke } = KINDS[kind];
    while (queued[kind].length < QUEUE_LENGTH) {
      const account = await createPerson({}, realm);
      await grant?.(account);
      queued[kind].push(account.id);
    }
    const keycloakId = queued[kind].shift() ?? nothingToChange();
    const { id } = await staff("GET", `/users/by-keycloak-id/${keycloakId}`);
    await revoke(id);
    confirmed.push({ kind, id, keycloakId, at: new Date() });
  }

  /**
   * Lists the confirmed revocations that did not hold: the access is back in Keycloak now, or was back in the mirror at
   * any time.
   */
  async function undone() {
    const found = [];
    const gains = await mirror.sql("SELECT * FROM gains");
    for (const { kind, id, keycloakId, at } of confirmed) {
      const { table, hasAccess } = KINDS[kind];
      const exists = (await realm.send("GET", `/users/${keycloakId}`)).status !== 404;
      if (exists && (await hasAccess(keycloakId))) found.push(`${kind} of ${id}, in Keycloak`);
      if (gains.some((gain) => gain.user_id === id && gain.kind === table && gain.at > at))
        found.push(`${kind} of ${id}, in the mirror`);
    }
    return found;
  }

  const choices = Object.keys(KINDS).map((kind) => [`revoke: ${kind}`, [1, () => grantAndRevoke(kind)]]);
  return { ...workload(() => Object.fromEntries(choices)), confirmed, undone };
}
