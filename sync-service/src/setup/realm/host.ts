import type KcAdminClient from "@keycloak/keycloak-admin-client";
import type ClientRepresentation from "@keycloak/keycloak-admin-client/lib/defs/clientRepresentation.js";
import type RealmRepresentation from "@keycloak/keycloak-admin-client/lib/defs/realmRepresentation.js";
import { ACCOUNTS_RIGHT } from "../../api/access/set-up.ts";
import { API_CLIENT_ID } from "../../api/access/tokens.ts";
import { idOf } from "../../base/keycloak/admin.ts";
import { SERVICE_CLIENT_ID } from "../../base/keycloak/service-account.ts";
import { SettingsError } from "../../base/runtime/settings.ts";
import { findClient, MANAGED, type Notes } from "./marks.ts";
import { type Overview, readOverview } from "./survey.ts";

/** The mapper that only our apps' clients have, which tells those that were made before there were marks. */
export const AUDIENCE_MAPPER = "Cloaksync API";

const KEYCLOAKS_CLIENTS = [
  "account",
  "account-console",
  "admin-cli",
  "broker",
  "realm-management",
  "security-admin-console",
];

/** The realm as a plan finds it. */
export interface Host {
  admin: KcAdminClient;
  realm: RealmRepresentation;
  notes: Notes;
  /** Whether the service has its rights for accounts already. */
  hasAccounts: boolean;
  /** Whether the operator signs in to this very realm, by the password grant of admin-cli. */
  usesAdminCli: boolean;
  /** Whether the operator has handed this over with --adopt, as in `client:console`. */
  adopts(thing: string): boolean;
}

/** With how it is used, which only the login jar can tell. */
export interface SurveyedHost extends Host {
  overview: Overview;
  /** The enabled clients that are neither Keycloak's nor made by us. */
  ownClients: ClientRepresentation[];
  hasDirectory: boolean;
  /** It has people, and apps of its own that they sign in to. Its settings are then somebody's choice. */
  livedIn: boolean;
}

export function isOurClient({ attributes, protocolMappers }: ClientRepresentation): boolean {
  return attributes?.[MANAGED] !== undefined || protocolMappers?.some(({ name }) => name === AUDIENCE_MAPPER) === true;
}

/** Where the service's account holds its roles of that client. Undefined until both exist. */
export async function findServiceMappings(
  admin: KcAdminClient,
  clientId: string,
): Promise<{ id: string; clientUniqueId: string } | undefined> {
  const [service, client] = [await findClient(admin, SERVICE_CLIENT_ID), await findClient(admin, clientId)];
  if (!service?.id || !service.serviceAccountsEnabled || !client?.id) return undefined;
  const account = await admin.clients.getServiceAccountUser({ id: service.id });
  return { id: idOf(account, "service account"), clientUniqueId: client.id };
}

export async function readHost(
  admin: KcAdminClient,
  { adopted = [], usesAdminCli = false }: { adopted?: string[]; usesAdminCli?: boolean } = {},
): Promise<Host> {
  const realm = await admin.realms.findOne({ realm: admin.realmName });
  if (!realm) throw new SettingsError(`KEYCLOAK_REALM: there is no realm ${admin.realmName}`);
  const notes = (await findClient(admin, API_CLIENT_ID))?.attributes ?? {};
  const mappings = await findServiceMappings(admin, ACCOUNTS_RIGHT.client);
  const rights = mappings ? await admin.users.listCompositeClientRoleMappings(mappings) : [];
  const hasAccounts = rights.some(({ name }) => name === ACCOUNTS_RIGHT.role);
  return { admin, realm, notes, hasAccounts, usesAdminCli, adopts: (thing) => adopted.includes(thing) };
}

export async function survey(host: Host): Promise<SurveyedHost> {
  const { admin } = host;
  const overview = await readOverview(admin);
  const known = [...KEYCLOAKS_CLIENTS, API_CLIENT_ID, SERVICE_CLIENT_ID];
  const ownClients = (await admin.clients.find()).filter(
    (client) =>
      client.enabled &&
      !known.includes(client.clientId ?? "") &&
      (!isOurClient(client) || client.attributes?.[MANAGED] === "adopted"),
  );
  const hasDirectory = (await admin.components.find({ type: "org.keycloak.storage.UserStorageProvider" })).length > 0;
  return {
    ...host,
    overview,
    ownClients,
    hasDirectory,
    livedIn: ownClients.length > 0 && (overview.people || hasDirectory),
  };
}
