import { isDeepStrictEqual } from "node:util";
import type KcAdminClient from "@keycloak/keycloak-admin-client";
import type ClientRepresentation from "@keycloak/keycloak-admin-client/lib/defs/clientRepresentation.js";
import type RealmRepresentation from "@keycloak/keycloak-admin-client/lib/defs/realmRepresentation.js";
import { API_CLIENT_ID } from "../access/tokens.ts";
import { CALLBACK_PATH } from "../browser-apps/apps.ts";
import { idOf } from "../keycloak/admin.ts";
import type { Config } from "../runtime/config.ts";
import { type Step, shippedRealm } from "./shipped.ts";
import { findClient, planServiceRights } from "./sync-plan.ts";

const SESSION_SETTINGS = [
  "organizationsEnabled",
  "accessTokenLifespan",
  "ssoSessionIdleTimeout",
  "ssoSessionMaxLifespan",
  "revokeRefreshToken",
  "refreshTokenMaxReuse",
] as const;

/** What the hosted pages note on a session, as claims of the access token. */
const SESSION_CLAIMS = [
  ["strong_auth_time", "cloaksync.strongAuthTime", "long"],
  ["registration_kind", "cloaksync.kind", "String"],
  ["requested_tenant", "cloaksync.askedTenant", "String"],
].map(([name, note, type]) => ({
  name,
  protocol: "openid-connect",
  protocolMapper: "oidc-usersessionmodel-note-mapper",
  config: { "claim.name": name, "user.session.note": note, "jsonType.label": type, "access.token.claim": "true" },
}));

/** What registration, tenants and sessions need beyond the sync. */
export async function planAccounts(admin: KcAdminClient, config: Config, publicUrl: string): Promise<Step[]> {
  const apps = [...config.apps].map(([id, app]) => ({
    clientId: id,
    name: app.name,
    baseUrl: app.type === "browser" ? (app.origins[0] ?? `${publicUrl}/console/`) : undefined,
    redirectUris: app.type === "browser" ? [`${publicUrl}${CALLBACK_PATH}`] : app.redirectUris,
  }));
  const steps = [
    ...(await planRealmSettings(admin, SESSION_SETTINGS)),
    ...(await planRealmRoles(admin, config)),
    ...(await planServiceRights(admin, "realm-management")),
  ];
  for (const app of apps) if (app.redirectUris.length > 0) steps.push(...(await planApp(admin, app)));
  return steps;
}

/** Sends all of the realm back, because an update resets some of what it leaves out. */
export async function updateRealm(
  admin: KcAdminClient,
  change: (current: RealmRepresentation) => RealmRepresentation,
): Promise<void> {
  const where = { realm: admin.realmName };
  const current = (await admin.realms.findOne(where)) ?? {};
  await admin.realms.update(where, { ...current, ...change(current) });
}

/** Sets these fields of the realm to their shipped values. */
export async function planRealmSettings(admin: KcAdminClient, fields: readonly string[]): Promise<Step[]> {
  const shipped: Record<string, unknown> = { ...shippedRealm() };
  const current: Record<string, unknown> = { ...(await admin.realms.findOne({ realm: admin.realmName })) };
  const sorted = (value: unknown) => JSON.stringify(Array.isArray(value) ? value.toSorted() : value);
  const differing = fields.filter((field) => sorted(current[field]) !== sorted(shipped[field]));
  if (differing.length === 0) return [];
  const values = Object.fromEntries(differing.map((field) => [field, shipped[field]]));
  return [
    {
      description: `Set the realm's ${differing.map((field) => `${field} to ${JSON.stringify(shipped[field])}`).join(", ")}`,
      apply: () => updateRealm(admin, () => values),
    },
  ];
}

async function planRealmRoles(admin: KcAdminClient, config: Config): Promise<Step[]> {
  const wanted = new Set([
    "admin",
    "manager",
    "support",
    ...[...config.registrationKinds.values()].flatMap((kind) => kind.realmRole ?? []),
  ]);
  const steps: Step[] = [];
  for (const name of wanted) {
    if (!(await admin.roles.findOneByName({ name })))
      steps.push({ description: `Create the realm role ${name}`, apply: () => admin.roles.create({ name }) });
  }
  return steps;
}

/** A public client with PKCE, whose tokens are for this API. */
export async function planApp(
  admin: KcAdminClient,
  app: { clientId: string; name: string; baseUrl?: string | undefined; redirectUris: string[] },
): Promise<Step[]> {
  const existing = await findClient(admin, app.clientId);
  if (!existing) {
    const config = { "included.client.audience": API_CLIENT_ID, "access.token.claim": "true" };
    const client: ClientRepresentation = {
      ...app,
      publicClient: true,
      directAccessGrantsEnabled: false,
      attributes: { "pkce.code.challenge.method": "S256" },
      protocolMappers: [
        { name: "Cloaksync API", protocol: "openid-connect", protocolMapper: "oidc-audience-mapper", config },
        ...SESSION_CLAIMS,
      ],
    };
    return [{ description: `Create the client ${app.clientId}`, apply: () => admin.clients.create(client) }];
  }
  if (isDeepStrictEqual(existing.redirectUris?.toSorted(), app.redirectUris.toSorted())) return [];
  const apply = () => admin.clients.update({ id: idOf(existing, app.clientId) }, { ...existing, ...app });
  return [{ description: `Set the redirect URIs of ${app.clientId} to ${app.redirectUris.join(", ")}`, apply }];
}
