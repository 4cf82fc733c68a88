import type KcAdminClient from "@keycloak/keycloak-admin-client";
import type ClientRepresentation from "@keycloak/keycloak-admin-client/lib/defs/clientRepresentation.js";
import type RoleRepresentation from "@keycloak/keycloak-admin-client/lib/defs/roleRepresentation.js";
import { idOf } from "../../base/keycloak/admin.ts";
import { SERVICE_CLIENT_ID } from "../../base/keycloak/service-account.ts";
import { findClient, MANAGED, updateClient } from "./client-attributes.ts";
import type { Step } from "./plan.ts";
import { isOurClient } from "./realm-context.ts";
import { shippedRealm } from "./shipped.ts";

/**
 * Keycloak 26.8 deprecates "Full scope allowed". With it off, a token has only the roles in its client's role scope.
 */
const WITHOUT_FULL_SCOPE = { fullScopeAllowed: false };

/**
 * Whether we created this app's client. A client that the operator handed over with `cloaksync realm apply --adopt`
 * keeps the role scope that the operator set.
 */
const isOurApp = (client: ClientRepresentation) =>
  client.publicClient === true &&
  client.bearerOnly !== true &&
  isOurClient(client) &&
  client.attributes?.[MANAGED] !== "adopted";

async function addToScope(admin: KcAdminClient, id: string, roles: RoleRepresentation[]): Promise<void> {
  const ofRealm = roles.filter(({ clientRole }) => !clientRole);
  if (ofRealm.length > 0) await admin.clients.addRealmScopeMappings({ id }, ofRealm);
  const ofClients = roles.filter(({ clientRole }) => clientRole);
  for (const client of new Set(ofClients.flatMap(({ containerId }) => containerId ?? []))) {
    const ofClient = ofClients.filter(({ containerId }) => containerId === client);
    await admin.clients.addClientScopeMappings({ id, client }, ofClient);
  }
}

async function fromEachClient(
  admin: KcAdminClient,
  rolesOf: (id: string) => Promise<RoleRepresentation[]>,
): Promise<RoleRepresentation[]> {
  const roles: RoleRepresentation[] = [];
  for (const client of await admin.clients.find()) roles.push(...(await rolesOf(idOf(client, "client"))));
  return roles;
}

/** Adds every existing role to an app's role scope, since an app may read any role, and turns off its full scope. */
export async function scopeApp(admin: KcAdminClient, clientId: string): Promise<void> {
  const roles = [
    ...(await admin.roles.find()),
    ...(await fromEachClient(admin, (id) => admin.clients.listRoles({ id }))),
  ];
  await addToScope(admin, idOf(await findClient(admin, clientId), `client ${clientId}`), roles);
  await updateClient(admin, clientId, WITHOUT_FULL_SCOPE);
}

export function planAppScope(admin: KcAdminClient, client: ClientRepresentation): Step[] {
  const { clientId = "", fullScopeAllowed } = client;
  if (!fullScopeAllowed || !isOurApp(client)) return [];
  const description = `Turn off the full scope of ${clientId}, and put the realm's present roles in its scope`;
  return [{ description, apply: () => scopeApp(admin, clientId) }];
}

export async function addRoleToApps(admin: KcAdminClient, name: string): Promise<void> {
  const role = await admin.roles.findOneByName({ name });
  for (const app of (await admin.clients.find()).filter((client) => isOurApp(client) && !client.fullScopeAllowed))
    await addToScope(admin, idOf(app, "client"), role ? [role] : []);
}

/**
 * Returns the roles that the shipped realm.json puts in the role scope of the service client (the Keycloak client that
 * this service signs in as), skipping any that the realm lacks.
 */
async function shippedScope(admin: KcAdminClient): Promise<RoleRepresentation[]> {
  const roles: RoleRepresentation[] = [];
  for (const [clientId, mappings] of Object.entries(shippedRealm().clientScopeMappings ?? {})) {
    const names: string[] = mappings.flatMap(({ roles }: { roles: string[] }) => roles);
    const id = (await findClient(admin, clientId))?.id;
    const existing = id ? await admin.clients.listRoles({ id }) : [];
    roles.push(...existing.filter(({ name = "" }) => names.includes(name)));
  }
  return roles;
}

async function rolesOfServiceAccount(admin: KcAdminClient, serviceId: string): Promise<RoleRepresentation[]> {
  const id = idOf(await admin.clients.getServiceAccountUser({ id: serviceId }), "service account");
  return [
    ...(await admin.users.listCompositeRealmRoleMappings({ id })),
    ...(await fromEachClient(admin, (clientUniqueId) =>
      admin.users.listCompositeClientRoleMappings({ id, clientUniqueId }),
    )),
  ];
}

/**
 * Fills the service client's role scope and then turns off its full scope. In this order, a running service never gets
 * a token that lacks its roles.
 */
export async function scopeService(admin: KcAdminClient): Promise<void> {
  const service = await findClient(admin, SERVICE_CLIENT_ID);
  const id = idOf(service, `client ${SERVICE_CLIENT_ID}`);
  await addToScope(admin, id, await shippedScope(admin));
  if (!service?.fullScopeAllowed) return;
  if (service.serviceAccountsEnabled) await addToScope(admin, id, await rolesOfServiceAccount(admin, id));
  await updateClient(admin, SERVICE_CLIENT_ID, WITHOUT_FULL_SCOPE);
}

export async function planServiceScope(admin: KcAdminClient, service: ClientRepresentation): Promise<Step[]> {
  const step = (description: string) => [{ description, apply: () => scopeService(admin) }];
  if (service.fullScopeAllowed)
    return step(`Turn off the full scope of ${SERVICE_CLIENT_ID}, and put the roles that it holds in its scope`);
  const { clientMappings = {} } = await admin.clients.listScopeMappings({ id: idOf(service, "client") });
  const inScope: RoleRepresentation[] = Object.values(clientMappings).flatMap(({ mappings }) => mappings);
  const missing = (await shippedScope(admin)).filter(({ id }) => !inScope.some((role) => role.id === id));
  const names = missing.map(({ name }) => name).join(", ");
  return missing.length > 0 ? step(`Put ${names} in the scope of ${SERVICE_CLIENT_ID}`) : [];
}
