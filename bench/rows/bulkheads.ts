import { randomUUID } from "node:crypto";
import { operatorClient } from "../../dev/accounts.ts";
import { withClient } from "../../dev/parts/postgres.ts";
import { sleep } from "../../sync-service/src/base/runtime/waiting.ts";
import { startSmtp } from "../../test/harness/smtp.ts";
import { alternate, median, milliseconds, type Row } from "../measure.ts";
import { apiClientFor, createMembers } from "../people.ts";
import type { ApiClient, Rig } from "../rig.ts";
import { type Directory, newDirectory } from "./directory.ts";

const SAMPLES = 20;
const BETWEEN_SAMPLES = 100;
const BETWEEN_VERIFICATIONS = 20;
const CONCURRENT_CREATES = 16;
const PATCH_OPERATIONS = 5000;
const INVITATIONS = 8;
/** How long the flood of SCIM requests runs before measuring starts, so that the service is already creating users. */
const LEAD_IN = 2000;

const times = <T>(count: number, make: () => T): T[] => Array.from({ length: count }, make);

/** Runs `work` while each of `calls` is repeated in a loop of its own, and returns the result of `work`. */
async function during<T>(calls: (() => Promise<unknown>)[], work: () => Promise<T>): Promise<T> {
  let isOver = false;
  const repeating = calls.map(async (call) => {
    while (!isOver) await call();
  });
  const measuring = work().finally(() => {
    isOver = true;
  });
  return (await Promise.all([measuring, ...repeating]))[0];
}

async function newUser(rig: Rig): Promise<string> {
  const email = `${randomUUID()}@example.test`;
  await rig.admin.call("POST", "/users", { username: email, email, enabled: true });
  return email;
}

/**
 * Creates users, and returns a function that suspends them. That function returns the median time from the suspension
 * request until Keycloak's database shows the user as disabled.
 */
async function prepareSuspensions(rig: Rig, staff: ApiClient): Promise<() => Promise<number>> {
  const emails = await Promise.all(times(SAMPLES, () => newUser(rig)));
  await rig.untilIdle();
  const { rows: users } = await rig.db.query("SELECT id, keycloak_id FROM users WHERE email = ANY ($1)", [emails]);
  return () =>
    withClient(rig.stack.keycloakDatabaseUrl, async (keycloak) => {
      async function untilDisabled(id: string): Promise<void> {
        const deadline = Date.now() + 120_000;
        while ((await keycloak.query("SELECT FROM user_entity WHERE id = $1 AND enabled", [id])).rowCount) {
          if (Date.now() > deadline) throw new Error("A suspension did not reach Keycloak within two minutes");
          await sleep(2);
        }
      }
      const samples: number[] = [];
      for (const { id, keycloak_id: keycloakId } of users) {
        const suspend = () => staff.call("POST", `/users/${id}/suspend`, { reason: "Measuring" });
        samples.push(await milliseconds(() => Promise.all([suspend(), untilDisabled(keycloakId)])));
        await sleep(BETWEEN_SAMPLES);
      }
      return median(samples);
    });
}

/**
 * Returns the requests that flood a tenant's directory (its SCIM connection): one huge group PATCH, and many user
 * creations. The group's members have no email in the tenant's domain, so the service creates no accounts for them.
 */
async function scimFlood(rig: Rig, { id, domain, scim }: Directory): Promise<(() => Promise<unknown>)[]> {
  const group = JSON.parse(await scim.call("POST", "/Groups", { displayName: "Everybody" })).id;
  const { rows } = await rig.db.query<{ id: string }>(
    `INSERT INTO directory_users (id, directory_id, user_name, active, attributes)
     SELECT gen_random_uuid(), $1, 'user' || n, true, '{}' FROM generate_series(1, $2) AS n RETURNING id`,
    [id, PATCH_OPERATIONS],
  );
  const patch = (op: string) =>
    scim.call("PATCH", `/Groups/${group}`, {
      Operations: rows.map(({ id }) => ({ op, path: "members", value: [{ value: id }] })),
    });
  const create = () => scim.call("POST", "/Users", { userName: `${randomUUID()}@${domain}` });
  return [() => patch("add").then(() => patch("remove")), ...times(CONCURRENT_CREATES, () => create)];
}

async function newMember(rig: Rig): Promise<{ keycloakId: string; caller: ApiClient }> {
  const [member] = await createMembers(rig, 1);
  if (!member) throw new Error("No member was made");
  return { keycloakId: member.id, caller: await apiClientFor(rig, member) };
}

async function newOwner(rig: Rig, tenantId: string): Promise<ApiClient> {
  const { keycloakId, caller } = await newMember(rig);
  const tenant = await rig.until<{ keycloak_id: string }>("SELECT keycloak_id FROM tenants WHERE id = $1", tenantId);
  await operatorClient(rig.stack).organizations.addMember({ orgId: tenant.keycloak_id, userId: keycloakId });
  await rig.until("UPDATE memberships SET role = 'OWNER' WHERE tenant_id = $1 RETURNING user_id", tenantId);
  return caller;
}

/** Measures whether a stalled mail server and one tenant's flood of SCIM requests slow down work for other users. */
export async function bulkheads(rig: Rig): Promise<Row[]> {
  const smtp = await startSmtp("accept");
  const restart = (env = {}) => rig.controlPart("stop", "service").then(() => rig.controlPart("start", "service", env));
  await restart({ SMTP_URL: smtp.url });
  const directory = await newDirectory(rig);
  const [staff, owner] = [await apiClientFor(rig, rig.stack.users.admin), await newOwner(rig, directory.tenantId)];
  const { caller: bystander } = await newMember(rig);
  const flood = await scimFlood(rig, directory);

  const verifications = { sent: 0, failed: 0 };
  const verify = () => bystander.call("GET", "/auth/verify").finally(() => sleep(BETWEEN_VERIFICATIONS));
  const verifyAndCount = () =>
    verify()
      .catch(() => verifications.failed++)
      .then(() => verifications.sent++);
  const invite = () =>
    owner.call("POST", `/tenants/${directory.tenantId}/invitations/batch`, {
      invitees: times(INVITATIONS, () => ({ email: `${randomUUID()}@example.test`, role: "MEMBER" })),
    });
  const untilQuiet = () =>
    rig.until(
      `SELECT WHERE NOT EXISTS (SELECT FROM directory_users WHERE directory_id = $1 AND unsettled)
         AND NOT EXISTS (SELECT FROM jobs WHERE task_identifier = 'send-mail')`,
      directory.id,
    );

  const result = await alternate(rig, {
    quiet: async () => during([verify], await prepareSuspensions(rig, staff)),
    async flooded() {
      const measure = await prepareSuspensions(rig, staff);
      smtp.behave("stall");
      await invite();
      const measured = await during([verifyAndCount, ...flood], async () => {
        await sleep(LEAD_IN);
        if (smtp.openConnections() === 0) throw new Error("No mail is waiting for the server");
        return measure();
      });
      smtp.behave("accept");
      await untilQuiet();
      return measured;
    },
  });
  await restart();
  smtp.close();
  return [
    {
      work: "A suspension, while mail hangs and a tenant floods SCIM",
      unit: "ms",
      measured: result("flooded"),
      baseline: result("quiet"),
      baselineName: "when quiet",
      goal: { atMost: 3 },
    },
    {
      work: "Another tenant's /auth/verify meanwhile",
      unit: "errors",
      measured: verifications.failed,
      baseline: verifications.sent,
      baselineName: "its requests",
      goal: { atMost: 0 },
    },
  ];
}
