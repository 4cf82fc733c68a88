import type KcAdminClient from "@keycloak/keycloak-admin-client";
import { readConfig } from "../sync-service/src/accounts/config.ts";
import { idOf } from "../sync-service/src/base/keycloak/admin.ts";
import { readSettings, realmSettings } from "../sync-service/src/base/runtime/settings.ts";
import { sleep } from "../sync-service/src/base/runtime/waiting.ts";
import { planRealm } from "../sync-service/src/setup/realm/apply-plan.ts";
import { planApp } from "../sync-service/src/setup/realm/apps-plan.ts";
import { findClient } from "../sync-service/src/setup/realm/client-attributes.ts";
import { obstaclesOf, type Plan, stepsOf } from "../sync-service/src/setup/realm/plan.ts";
import { providerSettings } from "../sync-service/src/setup/realm/providers-plan.ts";
import { readRealmContext } from "../sync-service/src/setup/realm/realm-context.ts";
import { updateRealm } from "../sync-service/src/setup/realm/realm-settings.ts";
import { operatorClient } from "./accounts.ts";
import { totpCredential } from "./client/totp.ts";
import { withClient } from "./parts/postgres.ts";
import { UserFacingError } from "./progress.ts";
import type { StackDescription } from "./stack/description.ts";

const TENANT = { alias: "acme", name: "Acme" };

const BACKEND_ROLES = ["users:read", "tenants:read", "events:read", "webhooks:write"];

const DEMO_USERS = [
  { key: "admin", firstName: "Ada", lastName: "Admin", roles: ["admin"] },
  { key: "support", firstName: "Sam", lastName: "Support", roles: ["support"] },
  { key: "owner", firstName: "Olga", lastName: "Owner", roles: [] },
  { key: "member", firstName: "Max", lastName: "Member", roles: [] },
] as const;

/**
 * Creates whichever of the demo's clients, users and tenant Keycloak lacks. It also updates the realm's URLs and SMTP
 * port, because the local stack's ports can differ from one start to the next.
 */
export async function seedKeycloak(stack: StackDescription, smtpPort: number): Promise<void> {
  const admin = operatorClient(stack);
  if ((await admin.realms.findOne({ realm: stack.keycloak.realm }))?.smtpServer?.port !== `${smtpPort}`) {
    await updateRealm(admin, ({ smtpServer }) => ({ smtpServer: { ...smtpServer, port: `${smtpPort}` } }));
  }
  const { app, service } = stack;
  const host = await readRealmContext(admin);
  await apply(
    await planRealm(host, {
      config: readConfig(),
      serviceSecret: readSettings(realmSettings, service.settings).KEYCLOAK_CLIENT_SECRET,
      accounts: { publicUrl: service.url },
      login: readSettings(providerSettings, service.settings),
    }),
  );
  await apply(await planApp(host, { clientId: app.clientId, name: "Demo app", redirectUris: [app.redirectUri] }));
  await seedBackend(admin, stack);
  await seedUsers(admin, stack);
}

async function apply(plan: Plan): Promise<void> {
  const [obstacle] = obstaclesOf(plan);
  if (obstacle)
    throw new UserFacingError(`${obstacle.problem}. Undo that in Keycloak, or delete .dev/ to start afresh.`);
  for (const step of stepsOf(plan)) await step.apply();
}

async function seedBackend(admin: KcAdminClient, { backend }: StackDescription): Promise<void> {
  const client = {
    clientId: backend.clientId,
    secret: backend.clientSecret,
    serviceAccountsEnabled: true,
    standardFlowEnabled: false,
  };
  const id = (await findClient(admin, backend.clientId))?.id ?? (await admin.clients.create(client)).id;
  const api = idOf(await findClient(admin, "cloaksync"), "client cloaksync");
  const permissions = (await admin.clients.listRoles({ id: api })).filter(({ name = "" }) =>
    BACKEND_ROLES.includes(name),
  );
  await admin.users.addClientRoleMappings({
    id: idOf(await admin.clients.getServiceAccountUser({ id }), "service account"),
    clientUniqueId: api,
    roles: permissions.map((role) => ({ id: idOf(role, "role"), name: role.name ?? "" })),
  });
}

async function seedUsers(admin: KcAdminClient, { keycloak, users }: StackDescription): Promise<void> {
  const { results } = await admin.realms.partialImport({
    realm: keycloak.realm,
    rep: {
      ifResourceExists: "SKIP",
      users: DEMO_USERS.map(({ key, firstName, lastName, roles }) => ({
        username: users[key].email,
        email: users[key].email,
        emailVerified: true,
        enabled: true,
        firstName,
        lastName,
        realmRoles: [`default-roles-${keycloak.realm}`, ...roles],
        credentials: [
          { type: "password", value: users[key].password },
          ...(users[key].totpSecret ? [totpCredential(users[key].totpSecret)] : []),
        ],
      })),
    },
  });
  const [existing] = await admin.organizations.find({ search: TENANT.name, exact: true });
  if (existing) return;
  const { id: orgId } = await admin.organizations.create({ ...TENANT, enabled: true });
  for (const { id: userId, resourceName } of results) {
    if ([users.owner.email, users.member.email].includes(resourceName))
      await admin.organizations.addMember({ orgId, userId });
  }
}

/**
 * Waits until the demo tenant's members are in the mirror. Then it makes one of them the owner, and marks the demo
 * users as having completed registration.
 */
export function seedBusinessDatabase({ databaseUrl, users }: StackDescription): Promise<void> {
  return withClient(databaseUrl, async (client) => {
    const members = `SELECT user_id, tenant_id, role, email FROM memberships
      JOIN tenants ON tenants.id = tenant_id JOIN users ON users.id = user_id WHERE slug = $1`;
    for (const deadline = Date.now() + 20_000; Date.now() < deadline; await sleep(100)) {
      const { rows } = await client.query<{ role: string }>(members, [TENANT.alias]);
      if (rows.some((row) => row.role === "OWNER")) return;
      if (rows.length < 2) continue;
      await client.query(
        `UPDATE memberships SET role = 'OWNER'
         WHERE (user_id, tenant_id) IN (SELECT user_id, tenant_id FROM (${members}) AS m WHERE email = $2)`,
        [TENANT.alias, users.owner.email],
      );
      await client.query(
        `INSERT INTO registrations (id, user_id, kind) SELECT gen_random_uuid(), id, 'member' FROM users WHERE email = ANY ($1)`,
        [Object.values(users).map((user) => user.email)],
      );
      return;
    }
  });
}
