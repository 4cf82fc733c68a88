import { operatorClient } from "../../dev/accounts.ts";
import { authorize } from "../../dev/client/authorization.ts";
import { withClient } from "../../dev/parts/postgres.ts";
import { alternate, median, milliseconds, type Row } from "../measure.ts";
import type { Rig } from "../rig.ts";

const TENANTS = 1000;

/**
 * Leaves Keycloak with exactly `count` extra organizations. Each has a domain and an identity provider that is hidden
 * on the login page, like a tenant that has activated SSO.
 */
async function setExtraTenants({ stack }: Rig, count: number): Promise<void> {
  await withClient(stack.keycloakDatabaseUrl, (client) =>
    client.query(`
      DELETE FROM identity_provider WHERE internal_id LIKE 'page-%';
      DELETE FROM org_domain WHERE id LIKE 'page-%';
      DELETE FROM org WHERE id LIKE 'page-%';
      CREATE TEMP TABLE made AS
        SELECT 'page-' || i AS id, realm.id AS realm FROM generate_series(1, ${count}) AS i, realm WHERE name = '${stack.keycloak.realm}';
      INSERT INTO org (id, name, alias, group_id, realm_id, enabled) SELECT id, id, id, id, realm, true FROM made;
      INSERT INTO org_domain (id, name, verified, org_id) SELECT id, id || '.test', true, id FROM made;
      INSERT INTO identity_provider (internal_id, provider_alias, provider_id, realm_id, enabled, hide_on_login)
        SELECT id, 'sso-' || id, 'saml', realm, true, true FROM made;
      ANALYZE org, org_domain, identity_provider`),
  );
  await operatorClient(stack).cache.clearRealmCache();
}

export async function loadSignInPage({ stack: { keycloak, app } }: Rig): Promise<void> {
  const html = await (await fetch(authorize(`${keycloak.url}/realms/${keycloak.realm}`, app).url)).text();
  if (!html.includes("sign-in.ftl") || html.includes("sso-page-"))
    throw new Error("The sign-in page is missing, or lists a tenant's provider");
}

export async function signInPage(rig: Rig): Promise<Row[]> {
  const withTenants = (count: number) => async () => {
    await setExtraTenants(rig, count);
    const times: number[] = [];
    while (times.length < 40) times.push(await milliseconds(() => loadSignInPage(rig)));
    return median(times);
  };
  const result = await alternate(rig, { many: withTenants(TENANTS), one: withTenants(1) });
  await setExtraTenants(rig, 0);
  return [
    {
      work: "The sign-in page with 1,000 tenants' providers",
      unit: "ms",
      measured: result("many"),
      baseline: result("one"),
      baselineName: "with one",
      goal: { atMost: 1.5 },
    },
  ];
}
