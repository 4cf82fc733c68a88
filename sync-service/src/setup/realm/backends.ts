import type KcAdminClient from "@keycloak/keycloak-admin-client";
import type ClientRepresentation from "@keycloak/keycloak-admin-client/lib/defs/clientRepresentation.js";
import { API_CLIENT_ID } from "../../api/access/tokens.ts";
import { idOf } from "../../base/keycloak/admin.ts";
import { SERVICE_CLIENT_ID } from "../../base/keycloak/service-account.ts";
import { SettingsError } from "../../base/runtime/settings.ts";
import { API_MAPPERS, mapper } from "./apps-plan.ts";
import { findClient, MANAGED } from "./client-attributes.ts";
import { shippedRealm } from "./shipped.ts";

export interface Credentials {
  clientId: string;
  clientSecret: string;
}

export interface Backend {
  clientId: string;
  roles: string[];
  enabled: boolean;
  /** False for a client whose API roles were granted by hand. The `cloaksync backends` commands never change it. */
  managed: boolean;
}

/** Thrown when a `cloaksync backends` command would affect a client that `cloaksync backends add` did not create. */
export class NotABackend extends Error {}

const isManaged = (client: ClientRepresentation) => client.attributes?.[MANAGED] === "backend";

export function backendRoles(): string[] {
  const roles = shippedRealm().roles?.client?.[API_CLIENT_ID] ?? [];
  return roles.flatMap(({ name }) => (name && name !== "snapshot:read" ? name : []));
}

async function idOfApi(admin: KcAdminClient): Promise<string> {
  const id = (await findClient(admin, API_CLIENT_ID))?.id;
  if (!id) throw new SettingsError(`The realm ${admin.realmName} is not set up. Run \`cloaksync realm apply\` first`);
  return id;
}

async function idOfBackend(admin: KcAdminClient, clientId: string): Promise<string> {
  const client = await findClient(admin, clientId);
  if (!client) throw new SettingsError(`There is no backend ${clientId}. \`cloaksync backends list\` shows them`);
  if (!isManaged(client))
    throw new NotABackend(`\`cloaksync backends add\` did not make the client ${clientId}. Change it in Keycloak.`);
  return idOf(client, `client ${clientId}`);
}

/**
 * Creates a confidential client with a service account for a backend. Its tokens contain only the given API roles,
 * regardless of the realm's default client scopes and default roles.
 */
export async function addBackend(admin: KcAdminClient, clientId: string, roleNames: string[]): Promise<Credentials> {
  const api = await idOfApi(admin);
  if (await findClient(admin, clientId))
    throw new NotABackend(`The realm has a client ${clientId} already. Choose another name.`);
  const known = await admin.clients.listRoles({ id: api });
  const roles = roleNames.map((name) => ({
    name,
    id: idOf(
      known.find((role) => role.name === name),
      `role ${name}`,
    ),
  }));
  const rolesClaim = {
    "claim.name": `resource_access.${API_CLIENT_ID}.roles`,
    "usermodel.clientRoleMapping.clientId": API_CLIENT_ID,
    multivalued: "true",
  };
  const { id } = await admin.clients.create({
    clientId,
    description: "A backend that calls the Cloaksync API",
    publicClient: false,
    serviceAccountsEnabled: true,
    standardFlowEnabled: false,
    directAccessGrantsEnabled: false,
    fullScopeAllowed: false,
    defaultClientScopes: [],
    optionalClientScopes: [],
    attributes: { [MANAGED]: "backend" },
    protocolMappers: [...API_MAPPERS, mapper("roles", "oidc-usermodel-client-role-mapper", rolesClaim)],
  });
  try {
    const account = idOf(await admin.clients.getServiceAccountUser({ id }), "service account");
    await admin.clients.addClientScopeMappings(
      { id, client: api },
      known.filter(({ name = "" }) => backendRoles().includes(name)),
    );
    await admin.users.addClientRoleMappings({ id: account, clientUniqueId: api, roles });
    return { clientId, clientSecret: (await admin.clients.getClientSecret({ id })).value ?? "" };
  } catch (error) {
    // Delete the half-configured client. Otherwise its id would stay taken although the operator never saw its secret.
    await admin.clients.del({ id });
    throw error;
  }
}

export async function listBackends(admin: KcAdminClient): Promise<Backend[]> {
  const api = await idOfApi(admin);
  const backends: Backend[] = [];
  for (const client of await admin.clients.find()) {
    const { id = "", clientId = "", enabled = false, serviceAccountsEnabled } = client;
    if (!serviceAccountsEnabled || clientId === SERVICE_CLIENT_ID) continue;
    const account = idOf(await admin.clients.getServiceAccountUser({ id }), "service account");
    const held = await admin.users.listCompositeClientRoleMappings({ id: account, clientUniqueId: api });
    const roles = held.flatMap(({ name }) => name ?? []).sort();
    if (isManaged(client) || roles.length > 0) backends.push({ clientId, roles, enabled, managed: isManaged(client) });
  }
  return backends;
}

export async function rotateBackend(admin: KcAdminClient, clientId: string): Promise<Credentials> {
  const { value = "" } = await admin.clients.generateNewClientSecret({ id: await idOfBackend(admin, clientId) });
  return { clientId, clientSecret: value };
}

export async function removeBackend(admin: KcAdminClient, clientId: string): Promise<void> {
  await admin.clients.del({ id: await idOfBackend(admin, clientId) });
}
