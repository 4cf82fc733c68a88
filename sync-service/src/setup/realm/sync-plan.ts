import type KcAdminClient from "@keycloak/keycloak-admin-client";
import type ClientRepresentation from "@keycloak/keycloak-admin-client/lib/defs/clientRepresentation.js";
import { STAFF_NOTE } from "../../api/access/set-up.ts";
import { API_CLIENT_ID } from "../../api/access/tokens.ts";
import { idOf } from "../../base/keycloak/admin.ts";
import { SERVICE_CLIENT_ID } from "../../base/keycloak/service-account.ts";
import { JARS } from "../../base/runtime/package-root.ts";
import { findClient, KEYS_NOTE, MANAGED, updateClient } from "./client-attributes.ts";
import type { Plan, Step } from "./plan.ts";
import { findServiceMappings, type RealmContext } from "./realm-context.ts";
import { updateRealm } from "./realm-settings.ts";
import { planServiceScope, scopeService } from "./role-scopes.ts";
import { shippedRealm } from "./shipped.ts";

const LISTENER = "cloaksync";

/**
 * The initial attributes of `cloaksync`, the Keycloak client that represents our API: no staff roles and no signing key
 * rotation, until the operator opts in.
 */
const INITIAL_NOTES = { [STAFF_NOTE]: "{}", [KEYS_NOTE]: "off" };

/**
 * Plans (lists, without making them) the changes that an existing realm needs before it can be mirrored. They touch
 * only the event listener list and our own clients.
 */
export async function planSync(context: RealmContext, serviceSecret: string): Promise<Plan> {
  const { admin, realm } = context;
  const { providers } = await admin.serverInfo.find();
  if (providers?.eventsListener && !providers.eventsListener.providers[LISTENER]) {
    throw new Error(
      `Keycloak lacks ${JARS.sync}. Run \`cloaksync jars <Keycloak's folder>\` and \`kc.sh build\`, and restart Keycloak.`,
    );
  }
  return [
    ...(await planClient(context, API_CLIENT_ID, { attributes: INITIAL_NOTES })),
    ...(await planPermissions(admin)),
    ...(await planClient(context, SERVICE_CLIENT_ID, { secret: serviceSecret })),
    ...(await planServiceRights(admin, API_CLIENT_ID)),
    ...planListener(context, Object.keys(providers?.eventsListener?.providers ?? {})),
    ...(realm.enabled ? [] : [{ remark: "The realm is disabled. The service can read it once it is enabled." }]),
  ];
}

async function planClient(
  { admin, adopts }: RealmContext,
  clientId: string,
  overrides: ClientRepresentation,
): Promise<Plan> {
  const existing = await findClient(admin, clientId);
  const shipped = shippedRealm().clients?.find((client) => client.clientId === clientId);
  const wanted = { ...shipped, ...overrides, attributes: { ...overrides.attributes, [MANAGED]: "true" } };
  const isService = clientId === SERVICE_CLIENT_ID;
  const setUp = (description: string, write: () => Promise<unknown>): Plan => [
    { description, apply: () => write().then(() => (isService ? scopeService(admin) : undefined)) },
  ];
  if (!existing) return setUp(`Create the client ${clientId}`, () => admin.clients.create(wanted));

  // Cloaksync version 1 did not set the `cloaksync.managed` attribute. An unmarked client counts as ours if its `name`
  // is the one in the shipped realm.json, or if users cannot sign in to it (its standard flow is off).
  const isOurs = existing.attributes?.[MANAGED] || existing.name === shipped?.name || !existing.standardFlowEnabled;
  if (!isOurs && adopts(`client:${clientId}`))
    return setUp(`Take over the client ${clientId}`, () => updateClient(admin, clientId, wanted));
  if (!isOurs) {
    const remedy = `Give yours another client id, or hand it over with --adopt client:${clientId}`;
    return [{ problem: `The realm has a client ${clientId} of its own, and Cloaksync needs that id`, remedy }];
  }
  const scope = isService ? await planServiceScope(admin, existing) : [];
  if (overrides.secret === undefined || existing.secret === overrides.secret) return scope;
  const apply = () => updateClient(admin, clientId, { secret: overrides.secret });
  return [{ description: `Set the secret of ${clientId} to KEYCLOAK_CLIENT_SECRET`, apply }, ...scope];
}

async function planPermissions(admin: KcAdminClient): Promise<Step[]> {
  const client = await findClient(admin, API_CLIENT_ID);
  const existing = client?.id ? await admin.clients.listRoles({ id: client.id }) : [];
  return (shippedRealm().roles?.client?.[API_CLIENT_ID] ?? [])
    .filter((role) => !existing.some(({ name }) => name === role.name))
    .map((role) => ({
      description: `Create the role ${role.name} of ${API_CLIENT_ID}`,
      async apply() {
        await admin.clients.createRole({ ...role, id: idOf(await findClient(admin, API_CLIENT_ID), API_CLIENT_ID) });
        if ((await findClient(admin, SERVICE_CLIENT_ID))?.fullScopeAllowed === false) await scopeService(admin);
      },
    }));
}

/** Plans granting our service account the roles of the given client that realm.json lists for it. */
export async function planServiceRights(admin: KcAdminClient, clientId: string): Promise<Step[]> {
  const grant = async (roleName: string) => {
    const where = await findServiceMappings(admin, clientId);
    if (!where) throw new Error(`Keycloak has no client ${clientId}`);
    const role = await admin.clients.findRole({ id: where.clientUniqueId, roleName });
    await admin.users.addClientRoleMappings({
      ...where,
      roles: [{ id: idOf(role, `role ${roleName}`), name: roleName }],
    });
  };
  const where = await findServiceMappings(admin, clientId);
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

function planListener({ admin, realm: { eventsListeners = [] } }: RealmContext, installed: string[]): Plan {
  if (eventsListeners.includes(LISTENER)) return [];
  const notInstalled = installed.length === 0 ? [] : eventsListeners.filter((id) => !installed.includes(id));
  const where = { realm: admin.realmName };
  const listed = { eventsListeners: [...eventsListeners, LISTENER] };
  async function apply(): Promise<void> {
    // The events config endpoint rejects a list with a listener that is not installed, so update the whole realm.
    if (notInstalled.length > 0) return updateRealm(admin, () => listed);
    // The events config endpoint reports Keycloak's default event types as if they had been chosen. Sending those back
    // would fix them permanently, so take the configured value from the realm instead.
    const enabledEventTypes = (await admin.realms.findOne(where))?.enabledEventTypes;
    await admin.realms.updateConfigEvents(where, {
      ...(await admin.realms.getConfigEvents(where)),
      enabledEventTypes,
      ...listed,
    });
  }
  return [
    { description: `Add the event listener ${LISTENER}`, apply },
    ...notInstalled.map((id) => ({
      remark: `The realm lists the event listener ${id}, which no jar provides. It stays listed; remove it under Realm settings, Events.`,
    })),
  ];
}
