import type KcAdminClient from "@keycloak/keycloak-admin-client";
import type ClientRepresentation from "@keycloak/keycloak-admin-client/lib/defs/clientRepresentation.js";
import { API_CLIENT_ID } from "../access/tokens.ts";
import { idOf } from "../keycloak/admin.ts";
import { SERVICE_CLIENT_ID } from "../keycloak/service-account.ts";
import { type Step, shippedRealm } from "./shipped.ts";

const LISTENER = "cloaksync";

export async function findClient(admin: KcAdminClient, clientId: string): Promise<ClientRepresentation | undefined> {
  return (await admin.clients.find({ clientId }))[0];
}

/** What an existing realm lacks for the sync. It only ever adds, and to nothing but Cloaksync's own clients. */
export async function planSync(admin: KcAdminClient, serviceSecret: string): Promise<Step[]> {
  const { providers } = await admin.serverInfo.find();
  if (providers?.eventsListener && !providers.eventsListener.providers[LISTENER]) {
    throw new Error("Keycloak lacks the extension. Copy the jar into its providers folder, and build it again.");
  }
  return [
    ...(await planClient(admin, API_CLIENT_ID, {})),
    ...(await planPermissions(admin)),
    ...(await planClient(admin, SERVICE_CLIENT_ID, { secret: serviceSecret })),
    ...(await planServiceRights(admin, API_CLIENT_ID)),
    ...(await planListener(admin)),
  ];
}

async function planClient(admin: KcAdminClient, clientId: string, own: { secret?: string }): Promise<Step[]> {
  const existing = await findClient(admin, clientId);
  if (!existing) {
    const shipped = shippedRealm().clients?.find((client) => client.clientId === clientId);
    return [
      { description: `Create the client ${clientId}`, apply: () => admin.clients.create({ ...shipped, ...own }) },
    ];
  }
  if (own.secret === undefined || existing.secret === own.secret) return [];
  const apply = () => admin.clients.update({ id: idOf(existing, clientId) }, { ...existing, ...own });
  return [{ description: `Set the secret of ${clientId} to KEYCLOAK_CLIENT_SECRET`, apply }];
}

async function planPermissions(admin: KcAdminClient): Promise<Step[]> {
  const client = await findClient(admin, API_CLIENT_ID);
  const existing = client?.id ? await admin.clients.listRoles({ id: client.id }) : [];
  return (shippedRealm().roles?.client?.[API_CLIENT_ID] ?? [])
    .filter((role) => !existing.some(({ name }) => name === role.name))
    .map((role) => ({
      description: `Create the role ${role.name} of ${API_CLIENT_ID}`,
      apply: async () =>
        admin.clients.createRole({ ...role, id: idOf(await findClient(admin, API_CLIENT_ID), API_CLIENT_ID) }),
    }));
}

/** The service account's roles of one client. */
export async function planServiceRights(admin: KcAdminClient, clientId: string): Promise<Step[]> {
  const locate = async () => {
    const [service, client] = [await findClient(admin, SERVICE_CLIENT_ID), await findClient(admin, clientId)];
    if (!service?.id || !client?.id) return undefined;
    const account = await admin.clients.getServiceAccountUser({ id: service.id });
    return { id: idOf(account, "service account"), clientUniqueId: client.id };
  };
  const grant = async (roleName: string) => {
    const where = await locate();
    if (!where) throw new Error(`Keycloak has no client ${clientId}`);
    const role = await admin.clients.findRole({ id: where.clientUniqueId, roleName });
    await admin.users.addClientRoleMappings({
      ...where,
      roles: [{ id: idOf(role, `role ${roleName}`), name: roleName }],
    });
  };
  const where = await locate();
  const held = where ? await admin.users.listClientRoleMappings(where) : [];
  const shipped = shippedRealm().users?.find((user) => user.serviceAccountClientId === SERVICE_CLIENT_ID);
  const wanted: string[] = shipped?.clientRoles?.[clientId] ?? [];
  return wanted
    .filter((name) => !held.some((role) => role.name === name))
    .map((name) => ({
      description: `Give ${SERVICE_CLIENT_ID} the role ${name} of ${clientId}`,
      apply: () => grant(name),
    }));
}

async function planListener(admin: KcAdminClient): Promise<Step[]> {
  const realm = { realm: admin.realmName };
  // Keycloak lists its default event types here as if they were chosen, and sending them back would pin them.
  const { eventsListeners = [], enabledEventTypes, ...rest } = await admin.realms.getConfigEvents(realm);
  if (eventsListeners.includes(LISTENER)) return [];
  const chosenTypes = (await admin.realms.findOne(realm))?.enabledEventTypes;
  const config = { ...rest, enabledEventTypes: chosenTypes, eventsListeners: [...eventsListeners, LISTENER] };
  return [
    { description: `Add the event listener ${LISTENER}`, apply: () => admin.realms.updateConfigEvents(realm, config) },
  ];
}
