import { createHash } from "node:crypto";
import { operatorClient } from "../dev/accounts.ts";
import { withClient } from "../dev/parts/postgres.ts";
import type { StackDescription } from "../dev/stack/description.ts";

const FIRST_NAMES = "Ada Bruno Chen Dara Emeka Farah Goran Hana Ivan Jun Kofi Lucia Mateo Noor Olga Priya".split(" ");
const [ROLES, GROUPS, TENANTS] = [20, 50, 100];

const digestOf = (index: number) => createHash("md5").update(`user${index}`).digest("hex");

/** The Keycloak id of the seeded user with this number. It must match the id that the SQL in `seedUsers` computes. */
export function keycloakIdOf(index: number): string {
  return digestOf(index).replace(/^(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
}

export function lastNameOf(index: number): string {
  return digestOf(index)
    .slice(0, 9)
    .replace(/\d/g, (digit) => "iklmnorstu".charAt(Number(digit)));
}

/** Runs bulk SQL quickly: with extra memory for sorting, and with triggers and foreign key checks switched off. */
export async function runBulkSql(databaseUrl: string, statements: string): Promise<void> {
  await withClient(databaseUrl, async (client) => {
    await client.query(
      "SET maintenance_work_mem = '512MB'; SET work_mem = '256MB'; SET session_replication_role = replica",
    );
    await client.query(statements);
    await client.query("VACUUM ANALYZE");
    await client.query("CHECKPOINT");
  });
}

export interface Range {
  from: number;
  /** The end of the range, exclusive. */
  to: number;
}

/**
 * Inserts users directly into Keycloak's database, because the admin API would take minutes. `assignments` holds SQL
 * expressions that compute the name of the role, group, tenant and provider for user number `i`.
 */
export function seedUsers(
  { keycloak: { realm }, keycloakDatabaseUrl }: StackDescription,
  { from, to }: Range,
  assignments: Record<"role" | "group" | "tenant" | "provider", string>,
): Promise<void> {
  return runBulkSql(
    keycloakDatabaseUrl,
    `CREATE TEMP TABLE seed AS
    SELECT i, md5('user' || i)::uuid::text AS id, realm.id AS realm,
      ('{${FIRST_NAMES}}'::text[])[1 + i % ${FIRST_NAMES.length}] AS first_name,
      translate(left(md5('user' || i), 9), '0123456789', 'iklmnorstu') AS last_name
    FROM generate_series(${from}, ${to - 1}) AS i, realm WHERE name = '${realm}';

    INSERT INTO user_entity (id, realm_id, username, email, email_constraint, email_verified, enabled, first_name, last_name, created_timestamp)
    SELECT id, realm, name, email, email, true, true, first_name, initcap(last_name), 1700000000000 + i
    FROM seed, lower(first_name || '.' || last_name || i) AS name, concat(name, '@tenant', i % ${TENANTS}, '.test') AS email;

    INSERT INTO user_role_mapping (user_id, role_id)
    SELECT seed.id, r.id FROM seed, unnest(ARRAY['default-roles-${realm}', ${assignments.role}]) AS wanted
    JOIN keycloak_role r ON r.name = wanted WHERE r.realm_id = seed.realm;

    INSERT INTO user_group_membership (user_id, group_id, membership_type)
    SELECT seed.id, g.id, 'UNMANAGED' FROM seed JOIN keycloak_group g ON g.name = ${assignments.group}
    UNION ALL SELECT seed.id, group_id, 'UNMANAGED' FROM seed JOIN org ON alias = ${assignments.tenant};

    INSERT INTO federated_identity (user_id, realm_id, identity_provider, federated_user_id, federated_username)
    SELECT id, realm, ${assignments.provider}, md5('subject' || i), last_name FROM seed;

    INSERT INTO user_attribute (id, user_id, name, value) SELECT gen_random_uuid(), id, 'locale', 'en' FROM seed`,
  );
}

/** Seeds Keycloak with users who each have two roles, a group, a tenant, a federated identity and an attribute. */
export async function seedRealm(stack: StackDescription, users: number): Promise<void> {
  const admin = operatorClient(stack);
  const { realm } = stack.keycloak;
  const numbered = (prefix: string, count: number) => Array.from({ length: count }, (_, index) => `${prefix}${index}`);
  await admin.realms.partialImport({
    realm,
    rep: {
      ifResourceExists: "FAIL",
      roles: { realm: numbered("role", ROLES).map((name) => ({ name })) },
      groups: numbered("group", GROUPS).map((name, index) => ({
        name,
        path: `/${name}`,
        realmRoles: [`role${index % ROLES}`],
      })),
    },
  });
  for (const alias of numbered("tenant", TENANTS)) await admin.organizations.create({ alias, name: alias });

  const assignments = {
    role: `'role' || i * 7 % ${ROLES}`,
    group: `'group' || i % ${GROUPS}`,
    tenant: `'tenant' || i % ${TENANTS}`,
    provider: "'seeded'",
  };
  await seedUsers(stack, { from: 0, to: users }, assignments);
  const unused = `${stack.keycloak.url}/unused`;
  const config = {
    clientId: "seeded",
    clientAuthMethod: "client_secret_post",
    authorizationUrl: unused,
    tokenUrl: unused,
  };
  await admin.identityProviders.create({ alias: "seeded", providerId: "oidc", hideOnLogin: true, config });
}
