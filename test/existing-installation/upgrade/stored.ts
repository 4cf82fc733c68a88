import { expect } from "vitest";

/** Tables that are left out of the comparison before and after the upgrade, because their rows are short-lived. */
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

/**
 * Columns that are left out of the comparison before and after the upgrade, by table. They change in normal use, or
 * when the service finishes its queued work.
 */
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

/** Reads the rows of every table in the schema, except for the tables and columns that are expected to change. */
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

/** Expects every row that `readRows` returned to still exist with the same values. New rows and columns are allowed. */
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

/**
 * Reads Liquibase's record of the change sets that it has run for Keycloak extensions. An upgrade must leave these rows
 * as they are, because Liquibase runs a change set again if it no longer recognises it.
 */
export async function readChangelog({ keycloakSql }) {
  const tables = await keycloakSql("SELECT tablename FROM pg_tables WHERE tablename ~ '^databasechangelog_'");
  const columns = "$1::text AS table, id, author, filename, md5sum, dateexecuted";
  const rows = tables.map(({ tablename }) => keycloakSql(`SELECT ${columns} FROM "${tablename}"`, tablename));
  return (await Promise.all(rows)).flat();
}

/**
 * Reads the clients, roles and identity providers that apps and users depend on. It returns only the fields that must
 * not change, because an upgrade may add attributes and protocol mappers.
 */
export async function readRealm({ admin }) {
  const pick = (list, ...fields) => list.map((each) => Object.fromEntries(fields.map((name) => [name, each[name]])));
  return {
    clients: pick(await admin.clients.find(), "id", "clientId", "enabled", "publicClient", "redirectUris"),
    roles: pick(await admin.roles.find(), "id", "name"),
    providers: pick(await admin.identityProviders.find(), "internalId", "alias", "enabled"),
  };
}
