import { createHash } from "node:crypto";
import { operatorClient } from "../dev/accounts.ts";
import { withClient } from "../dev/parts/postgres.ts";
import type { StackDescription } from "../dev/stack/description.ts";
import { idOf } from "../sync-service/src/keycloak/admin.ts";

const FIRST_NAMES = "Ada Bruno Chen Dara Emeka Farah Goran Hana Ivan Jun Kofi Lucia Mateo Noor Olga Priya".split(" ");
const [ROLES, GROUPS, TENANTS] = [20, 50, 100];

const digestOf = (index: number) => createHash("md5").update(`user${index}`).digest("hex");

/** The same as the SQL below derives. */
export function keycloakIdOf(index: number): string {
  return digestOf(index).replace(/^(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
}

export function lastNameOf(index: number): string {
  return digestOf(index)
    .slice(0, 9)
    .replace(/\d/g, (digit) => "iklmnorstu".charAt(Number(digit)));
}

/** Gives each user two roles, a group, a tenant, an identity and an attribute. By SQL, as the admin API would take minutes. */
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
  const realmId = idOf(await admin.realms.findOne({ realm }), "realm");

  await withClient(stack.keycloakDatabaseUrl, async (client) => {
    await client.query(
      "SET maintenance_work_mem = '512MB'; SET work_mem = '256MB'; SET session_replication_role = replica",
    );
    await client.query(
      `CREATE TEMP TABLE seed AS
       SELECT i, md5('user' || i)::uuid::text AS id, $1::text AS realm, ($2::text[])[1 + i % cardinality($2::text[])] AS first_name,
         translate(left(md5('user' || i), 9), '0123456789', 'iklmnorstu') AS last_name
       FROM generate_series(0, $3::int - 1) AS i`,
      [realmId, FIRST_NAMES, users],
    );
    await client.query(`
      INSERT INTO user_entity (id, realm_id, username, email, email_constraint, email_verified, enabled, first_name, last_name, created_timestamp)
      SELECT id, realm, name, email, email, true, true, first_name, initcap(last_name), 1700000000000 + i
      FROM seed, lower(first_name || '.' || last_name || i) AS name, concat(name, '@tenant', i % ${TENANTS}, '.test') AS email;

      INSERT INTO user_role_mapping (user_id, role_id)
      SELECT seed.id, r.id FROM seed, unnest(ARRAY['default-roles-${realm}', 'role' || i * 7 % ${ROLES}]) AS wanted
      JOIN keycloak_role r ON r.name = wanted WHERE r.realm_id = seed.realm;

      INSERT INTO user_group_membership (user_id, group_id, membership_type)
      SELECT seed.id, g.id, 'UNMANAGED' FROM seed JOIN keycloak_group g ON g.name = 'group' || i % ${GROUPS}
      UNION ALL SELECT seed.id, group_id, 'UNMANAGED' FROM seed JOIN org ON alias = 'tenant' || i % ${TENANTS};

      INSERT INTO federated_identity (user_id, realm_id, identity_provider, federated_user_id, federated_username)
      SELECT id, realm, 'seeded', md5('subject' || i), last_name FROM seed;

      INSERT INTO user_attribute (id, user_id, name, value) SELECT gen_random_uuid(), id, 'locale', 'en' FROM seed`);
    await client.query("VACUUM ANALYZE");
    await client.query("CHECKPOINT");
  });
  const unused = `${stack.keycloak.url}/unused`;
  const config = {
    clientId: "seeded",
    clientAuthMethod: "client_secret_post",
    authorizationUrl: unused,
    tokenUrl: unused,
  };
  await admin.identityProviders.create({ alias: "seeded", providerId: "oidc", hideOnLogin: true, config });
}
