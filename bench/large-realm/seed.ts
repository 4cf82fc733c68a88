import type { Rig } from "../rig.ts";
import { type Range, runBulkSql, seedUsers } from "../seed.ts";

/**
 * How many users each group, role and identity provider has. These numbers are the same at every realm size, so a
 * filtered page is equally long at every size.
 */
export const USERS_PER = { group: 10, role: 50, provider: 100 };
const AUDIT_RECORDS_PER_USER = 20;

/**
 * Adds users to Keycloak, each with a tenant of their own. One tenant in a hundred has a domain and an identity
 * provider.
 */
export async function growRealm(rig: Rig, range: Range): Promise<void> {
  const { group, role, provider } = USERS_PER;
  const id = (name: string) => `md5(${name})::uuid::text`;
  await runBulkSql(
    rig.stack.keycloakDatabaseUrl,
    `CREATE TEMP TABLE seed AS
    SELECT i, realm.id AS realm, 'tenant' || i AS tenant, 'group' || i / ${group} AS team, 'role' || i / ${role} AS role,
      'company' || i / ${provider} AS company
    FROM generate_series(${range.from}, ${range.to - 1}) AS i, realm WHERE name = '${rig.stack.keycloak.realm}';

    INSERT INTO keycloak_role (id, name, realm_id, client_realm_constraint, client_role)
    SELECT ${id("role")}, role, realm, realm, false FROM seed WHERE i % ${role} = 0;
    INSERT INTO keycloak_group (id, name, parent_group, realm_id, type)
    SELECT ${id("team")}, team, ' ', realm, 0 FROM seed WHERE i % ${group} = 0;
    INSERT INTO group_role_mapping (group_id, role_id) SELECT ${id("team")}, ${id("role")} FROM seed WHERE i % ${group} = 0;

    INSERT INTO org (id, name, alias, enabled, realm_id, group_id)
    SELECT ${id("tenant")}, tenant, tenant, true, realm, ${id("'of' || tenant")} FROM seed;
    INSERT INTO keycloak_group (id, name, parent_group, realm_id, type, org_id)
    SELECT ${id("'of' || tenant")}, ${id("tenant")}, ' ', realm, 1, ${id("tenant")} FROM seed;

    INSERT INTO org_domain (id, name, verified, org_id)
    SELECT ${id("company")}, company || '.test', true, ${id("tenant")} FROM seed WHERE i % ${provider} = 0;
    INSERT INTO identity_provider (internal_id, provider_alias, provider_id, realm_id, enabled, hide_on_login)
    SELECT ${id("company")}, company, 'saml', realm, true, true FROM seed WHERE i % ${provider} = 0`,
  );
  await seedUsers(rig.stack, range, {
    role: `'role' || i / ${role}`,
    group: `'group' || i / ${group}`,
    tenant: "'tenant' || i",
    provider: `'company' || i / ${provider}`,
  });
  for (const cache of ["realm", "user"]) await rig.admin.call("POST", `/clear-${cache}-cache`);
}

/**
 * Adds the data that exists only in our database (profiles, tenant types, audit records) for every seeded user. Call it
 * after each backfill into an empty database, because that gives the users new ids.
 *
 * In every ten users, two share a phone number, one is suspended, and one owns an agency with two child businesses.
 */
export async function seedBusinessData(rig: Rig): Promise<void> {
  await runBulkSql(
    rig.stack.databaseUrl,
    `CREATE TEMP TABLE seed AS SELECT i, u.id AS user_id, u.email, t.id AS tenant_id FROM generate_series(0, ${rig.users - 1}) AS i
    JOIN users u ON u.keycloak_id = md5('user' || i)::uuid::text JOIN tenants t ON slug = 'tenant' || i;
    ANALYZE seed;

    UPDATE memberships m SET role = 'OWNER' FROM seed WHERE (m.user_id, m.tenant_id) = (seed.user_id, seed.tenant_id);
    UPDATE users SET status = 'SUSPENDED' FROM seed WHERE id = user_id AND i % 10 = 9;
    UPDATE tenants SET parent_id = CASE WHEN seed.i % 10 IN (1, 2) THEN agency.tenant_id END,
      type = CASE WHEN seed.i % 10 = 0 THEN 'agency' WHEN seed.i % 10 <= 2 THEN 'business' ELSE 'workspace' END
    FROM seed JOIN seed agency ON agency.i = seed.i / 10 * 10 WHERE id = seed.tenant_id;
    INSERT INTO profiles (user_id, display_name, completed_steps, phone)
    SELECT user_id, 'Seeded', '{}', '+34' || 600000000 + i - (i % 10 = 8)::int FROM seed;
    INSERT INTO case_hints (value) SELECT phone FROM profiles GROUP BY phone HAVING count(*) > 1;

    CREATE TEMP TABLE record AS
    SELECT (lpad(to_hex((extract(epoch FROM at) * 1000)::bigint), 12, '0') || '7000' || '8' || left(md5(concat(user_id, n)), 15))::uuid AS id,
      at, n, seed.*
    FROM generate_series(1, ${AUDIT_RECORDS_PER_USER}) AS n, seed, LATERAL (SELECT now() - n * interval '1 day' + i * interval '10 ms' AS at) t;
    INSERT INTO audit_records (id, at, action, actor_id, user_id, tenant_id)
    SELECT id, at, CASE WHEN n % 10 = 0 THEN 'sign_in.failed' ELSE 'sign_in.succeeded' END, user_id, user_id, tenant_id FROM record ORDER BY id;
    INSERT INTO audit_details (audit_id, details)
    SELECT id, CASE WHEN n % 10 = 0 THEN jsonb_build_object('error', 'invalid_user_credentials', 'email', email) ELSE '{"app": "console"}' END
    FROM record ORDER BY id`,
  );
  await rig.db.query("SELECT add_job('settle-cases')");
  await rig.until("SELECT WHERE NOT EXISTS (SELECT FROM case_hints)");
  await rig.until("SELECT FROM feed_state WHERE published = sequence_events()");
  await rig.vacuum();
}
