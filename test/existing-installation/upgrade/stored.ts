import { expect } from "vitest";

/** Their rows come and go within minutes. */
const SHORT_LIVED = [
  "workers",
  "recent_changes",
  "stale_users",
  "rate_limits",
  "login_attempts",
  "refresh_answers",
  "refresh_attempts",
  "open_wishes",
  "case_hints",
  "membership_hints",
  "lag_peaks",
];

/** The columns that change when the waiting work is done, and as people go on using the product. */
const MOVING = {
  api_keys: ["last_used_at"],
  feed_state: ["head", "published"],
  event_batches: ["last_position"],
  mirror_state: ["backfills_requested", "backfills_done", "signing_keys", "backfill_progress", "verification_progress"],
  sessions: ["last_seen_at", "expires_at"],
  tenant_providers: ["last_validated_at"],
  tenants: ["keycloak_id", "revision", "pushed_revision", "updated_at", "plan", "quota_tier"],
  users: ["pending", "version", "updated_at", "last_sign_in_at"],
  webhooks: ["position", "last_success_at"],
  webhook_deliveries: ["status", "failures", "attempts", "next_attempt_at"],
};

/** The rows of each of the release's tables. */
export async function readRows({ sql }, schema) {
  const tables = await sql(
    "SELECT tablename FROM pg_tables WHERE schemaname = $1 AND tablename <> ALL($2)",
    schema,
    SHORT_LIVED,
  );
  const rows = {};
  for (const { tablename: table } of tables) {
    const found = await sql(`SELECT to_jsonb(t) - $1::text[] AS row FROM "${table}" t`, MOVING[table] ?? []);
    rows[table] = found.map(({ row }) => row);
  }
  return rows;
}

/** New rows and new columns are welcome. */
export async function expectRowsKept({ sql }, rows) {
  const lost = {};
  for (const [table, before] of Object.entries(rows)) {
    const found = await sql(
      `SELECT old FROM jsonb_array_elements($1) AS old
       WHERE NOT EXISTS (SELECT FROM "${table}" t WHERE to_jsonb(t) @> old)`,
      JSON.stringify(before),
    );
    if (found.length > 0) lost[table] = found.map(({ old }) => old);
  }
  expect(lost).toEqual({});
}

/** What Liquibase has run for the extensions. It would run a change set again if any of this were different. */
export async function readChangelog({ keycloakSql }) {
  const tables = await keycloakSql("SELECT tablename FROM pg_tables WHERE tablename ~ '^databasechangelog_'");
  const columns = "$1::text AS table, id, author, filename, md5sum, dateexecuted";
  const rows = tables.map(({ tablename }) => keycloakSql(`SELECT ${columns} FROM "${tablename}"`, tablename));
  return (await Promise.all(rows)).flat();
}

/** The parts of the realm that apps and people depend on. Marks and mappers may be added to them. */
export async function readRealm({ admin }) {
  const pick = (list, ...fields) => list.map((each) => Object.fromEntries(fields.map((name) => [name, each[name]])));
  return {
    clients: pick(await admin.clients.find(), "id", "clientId", "enabled", "publicClient", "redirectUris"),
    roles: pick(await admin.roles.find(), "id", "name"),
    providers: pick(await admin.identityProviders.find(), "internalId", "alias", "enabled"),
  };
}
