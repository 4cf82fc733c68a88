import { expect } from "vitest";
import { expectMirrored } from "../../harness/api.ts";
import { mailsTo } from "../../harness/mail.ts";
import { eventually } from "../../harness/stack.ts";
import { register } from "./customers.ts";
import { accepted, createPerson, idOf, inBrowser, onPhone } from "./people.ts";

/** How long to wait for failed jobs to be retried. After four failures, a job's backoff is about a minute. */
const RETRY_TIMEOUT = 120_000;

/**
 * Matches the invitation email's subject. Version 1 of Cloaksync writes it in English, and later versions use the
 * inviting user's language, which is Spanish in these tests.
 */
export const INVITATION = /invited|invitación/;

export const outboxOf = ({ keycloakSql }) => keycloakSql("SELECT id, routing_key, body FROM cloaksync_outbox");

/**
 * Lists the service's unfinished work: jobs, users and tenants with changes that have not reached Keycloak yet, and
 * webhook deliveries.
 */
export async function backlogOf({ sql }) {
  const column = async (query) => (await sql(query)).map((row) => Object.values(row)[0]);
  return {
    // Leave out scheduled jobs, which have only one attempt. If such a job fails during an outage, its row stays in the
    // table and is not retried.
    jobs: await column("SELECT task_identifier FROM jobs WHERE max_attempts > 1"),
    pendingChanges: await column("SELECT id FROM users WHERE pending IS NOT NULL"),
    tenants: await column("SELECT id FROM tenants WHERE pushed_revision < revision"),
    deliveries: await column("SELECT type FROM webhook_deliveries WHERE status <> 'delivered'"),
  };
}

export function untilIdle(install) {
  return eventually(async () => {
    expect(await outboxOf(install)).toEqual([]);
    expect(await backlogOf(install)).toEqual({ jobs: [], pendingChanges: [], tenants: [], deliveries: [] });
  }, RETRY_TIMEOUT);
}

/**
 * Checks that workers are notified of a new job, by expecting each of eight jobs to start within a second. Idle workers
 * poll only every four seconds, so without the notification some of the jobs would start too late.
 */
export async function expectJobsToStartAtOnce(sql, schema) {
  for (let round = 0; round < 8; round++) {
    const [{ id }] = await sql(`SELECT id FROM ${schema}.add_job('prune-recent-changes')`);
    const waiting = () => sql(`SELECT FROM ${schema}.jobs WHERE id = $1 AND attempts = 0`, id);
    await expect.poll(waiting, { timeout: 1_000, interval: 20 }).toEqual([]);
    await expect.poll(() => sql(`SELECT FROM ${schema}.jobs WHERE id = $1`, id)).toEqual([]);
  }
}

/**
 * Disconnects Keycloak from the broker, then creates a user and signs them in, so that the events stay in Keycloak's
 * outbox (its table of unpublished events). Returns checks that those events are still waiting, or that the service has
 * applied them.
 */
export async function leaveEvents(install, { backend }) {
  install.lines.broker.cut();
  const person = await createPerson(install);
  const { sessionId } = await onPhone(install, person);
  const signIns = () =>
    install.sql("SELECT FROM audit_records WHERE action = 'sign_in.succeeded' AND session_id = $1", sessionId);
  const rows = await outboxOf(install);
  return {
    async expectWaiting() {
      expect(rows.filter(({ body }) => body.includes(sessionId))).not.toEqual([]);
      expect(await outboxOf(install)).toEqual(expect.arrayContaining(rows));
      expect(await install.sql("SELECT FROM users WHERE keycloak_id = $1", person.keycloakId)).toEqual([]);
      expect(await signIns()).toEqual([]);
    },
    async expectApplied() {
      await expectMirrored(person.keycloakId, { email: person.email }, backend);
      // A backfill could also have copied the user, but only the sign-in event can produce this audit record. So the
      // record proves that the event was not lost.
      await eventually(async () => expect(await signIns()).toHaveLength(1));
    },
  };
}

/**
 * Makes API requests while the service cannot reach Keycloak, the mail server or the webhook endpoint, so that the
 * resulting work stays queued. Returns checks that this work is still waiting, or that it is done.
 */
export async function leaveWork(install, customers) {
  const { owner, client, staff } = customers;
  const { admin, lines } = install;
  const [invited, debtor] = [await createPerson(install), await createPerson(install)];
  const debtorId = (await register(await inBrowser(install, debtor), "member")).id;
  const traveller = await inBrowser(install, await createPerson(install));
  const lostLaptop = await inBrowser(install, traveller);
  const travellerId = await idOf(lostLaptop);
  await untilIdle(install);
  const events = await leaveEvents(install, customers);

  for (const line of [lines.keycloak, lines.mail, lines.webhook]) line.cut();
  await accepted(client.patch("/me/profile", { firstName: "Patricia" }));
  await accepted(staff.support.post(`/users/${debtorId}/suspend`, { reason: "Chargeback" }));
  await accepted(staff.admin.put(`/users/${travellerId}/roles/coach`, { reason: "Passed the exam" }));
  await accepted(traveller.post("/auth/sessions/revoke-others"));
  const tenant = await accepted(owner.post("/tenants", { name: "Second" }));
  await accepted(owner.post(`/tenants/${owner.tenant.id}/invitations`, { email: invited.email, role: "ADMIN" }));

  /** Reports whether each request has taken effect. It reads Keycloak and the mailbox directly, not the service. */
  async function outcome() {
    const organization = (await admin.organizations.find()).find(({ alias }) => alias === tenant.slug);
    const members = organization ? await admin.organizations.listMembers({ orgId: organization.id }) : [];
    const roles = await admin.users.listRealmRoleMappings({ id: traveller.keycloakId });
    const sessions = await admin.users.listSessions({ id: traveller.keycloakId });
    return {
      renamed: (await admin.users.findOne({ id: client.keycloakId })).firstName === "Patricia",
      disabled: !(await admin.users.findOne({ id: debtor.keycloakId })).enabled,
      granted: roles.some(({ name }) => name === "coach"),
      signedOut: !sessions.some(({ id }) => id === lostLaptop.sessionId),
      joined: members.some(({ id }) => id === owner.keycloakId),
      mailed: (await mailsTo(invited.email, INVITATION)).length > 0,
    };
  }
  async function expectOutcome(isDone) {
    const found = await outcome();
    expect(found).toEqual(Object.fromEntries(Object.keys(found).map((request) => [request, isDone])));
  }

  return {
    events,
    invited,
    lostLaptop,
    async expectWaiting() {
      await eventually(async () =>
        expect(await backlogOf(install)).toEqual({
          jobs: expect.arrayContaining(["push-user", "push-tenant", "end-session", "send-mail"]),
          pendingChanges: expect.arrayContaining([client.id, debtorId, travellerId, owner.id]),
          tenants: [tenant.id],
          deliveries: expect.arrayContaining(["auth.user.suspended.v1"]),
        }),
      );
      await expectOutcome(false);
      await events.expectWaiting();
    },
    expectDone: () => eventually(() => expectOutcome(true), RETRY_TIMEOUT),
  };
}
