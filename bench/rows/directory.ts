import { randomInt, randomUUID } from "node:crypto";
import { randomToken, sha256 } from "../../sync-service/src/base/runtime/vault.ts";
import { alternate, median, milliseconds, type Row, rate } from "../measure.ts";
import { ApiClient, type Rig } from "../rig.ts";

const USERS = 10_000;
const CONCURRENCY = 8;
const SAMPLES = 200;

export interface Directory {
  id: string;
  tenantId: string;
  domain: string;
  scim: ApiClient;
}

/**
 * Creates a tenant with a verified domain and a directory (a SCIM connection). The rows are inserted directly, because
 * the API would require a tenant owner and a DNS record.
 */
export async function newDirectory(rig: Rig): Promise<Directory> {
  const [id, token] = [randomUUID(), randomToken()];
  const [slug, domain] = [`corp-${id}`, `${id}.test`];
  await rig.admin.call("POST", "/organizations", { name: slug, alias: slug });
  const tenant = await rig.until<{ id: string }>("SELECT id FROM tenants WHERE slug = $1", slug);
  await rig.db.query(
    `WITH domain AS (INSERT INTO domains (id, tenant_id, name, token, verified_at) VALUES ($1, $2, $3, '', now())),
      directory AS (INSERT INTO directories (id, tenant_id, name) VALUES ($1, $2, 'Bench'))
    INSERT INTO directory_tokens (id, directory_id, token_hash) VALUES ($1, $1, $4)`,
    [id, tenant.id, domain, sha256(token)],
  );
  return {
    id,
    tenantId: tenant.id,
    domain,
    scim: new ApiClient(`${rig.stack.service.url}/scim/v2/${id}`, { token: async () => token }),
  };
}

/**
 * Compares creating users over SCIM with creating them through Keycloak's admin API. Each is timed until every account
 * is in Keycloak and in the mirror.
 */
async function compareUserCreation(rig: Rig): Promise<Row> {
  const perSecond = async (create: () => Promise<unknown>, finish: () => Promise<unknown>) =>
    (1000 * USERS) / (await milliseconds(() => rate(USERS, CONCURRENCY, create).then(finish)));
  const result = await alternate(
    { rounds: rig.rounds, warmUp: 0 },
    {
      async ours() {
        const { id, domain, scim } = await newDirectory(rig);
        const name = { givenName: "Ann", familyName: "Lee" };
        const unreconciled = "SELECT FROM directory_users WHERE directory_id = $1 AND unsettled";
        const measured = await perSecond(
          () => scim.call("POST", "/Users", { userName: `${randomUUID()}@${domain}`, name }),
          () => rig.until(`SELECT WHERE NOT EXISTS (${unreconciled})`, id).then(() => rig.untilIdle()),
        );
        const { rowCount } = await rig.db.query(
          "SELECT FROM directory_users JOIN memberships USING (user_id) WHERE directory_id = $1",
          [id],
        );
        if (rowCount !== USERS) throw new Error(`The directory made ${rowCount} members of ${USERS}`);
        return measured;
      },
      admin: () =>
        perSecond(
          () => {
            const email = `${randomUUID()}@admin.test`;
            return rig.admin.call("POST", "/users", {
              username: email,
              email,
              firstName: "Ann",
              lastName: "Lee",
              enabled: true,
            });
          },
          () => rig.untilIdle(),
        ),
    },
  );
  return {
    work: "Creating users over SCIM",
    unit: "users/s",
    measured: result("ours"),
    baseline: result("admin"),
    baselineName: "the admin API",
    goal: { atLeast: 0.5 },
  };
}

/**
 * Creates a directory of `size` users, all in one group, and returns functions that time a look-up and a group
 * addition. The users have no email in the directory's domain, so the service creates no accounts for them.
 */
async function seedDirectory(rig: Rig, size: number): Promise<Record<"find" | "add", () => Promise<number>>> {
  const { id, scim } = await newDirectory(rig);
  const group = JSON.parse(await scim.call("POST", "/Groups", { displayName: "Everybody" })).id;
  const { rows } = await rig.db.query<{ id: string }>(
    `WITH made AS (
      INSERT INTO directory_users (id, directory_id, user_name, active, attributes)
      SELECT gen_random_uuid(), $1, 'user' || n, true, jsonb_build_object('userName', 'user' || n) FROM generate_series(0, $3 - 1) AS n RETURNING id)
    INSERT INTO directory_members SELECT $2, id FROM made RETURNING member_id AS id`,
    [id, group, size],
  );
  async function medianOf(sample: (index: number) => Promise<number>): Promise<number> {
    const times: number[] = [];
    while (times.length < SAMPLES) times.push(await sample(randomInt(size)));
    return median(times);
  }
  const patch = (op: string, index: number) =>
    scim.call("PATCH", `/Groups/${group}`, {
      Operations: [{ op, path: "members", value: [{ value: rows[index]?.id }] }],
    });
  return {
    find: () =>
      medianOf((index) => milliseconds(() => scim.call("GET", `/Users?filter=userName+eq+%22User${index}%22`))),
    add: () => medianOf((index) => patch("Remove", index).then(() => milliseconds(() => patch("Add", index)))),
  };
}

export async function directory(rig: Rig): Promise<Row[]> {
  const [large, small] = [await seedDirectory(rig, 50_000), await seedDirectory(rig, 500)];
  await rig.vacuum();
  const rows: Row[] = [];
  for (const [key, work] of [
    ["find", "SCIM look-up among 50,000"],
    ["add", "Adding to a SCIM group of 50,000"],
  ] as const) {
    const result = await alternate(rig, { large: large[key], small: small[key] });
    rows.push({
      work,
      unit: "ms",
      measured: result("large"),
      baseline: result("small"),
      baselineName: "among 500",
      goal: { atMost: 2 },
    });
  }
  return [await compareUserCreation(rig), ...rows];
}
