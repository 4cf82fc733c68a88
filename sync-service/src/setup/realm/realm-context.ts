import type KcAdminClient from "@keycloak/keycloak-admin-client";
import type ClientRepresentation from "@keycloak/keycloak-admin-client/lib/defs/clientRepresentation.js";
import type RealmRepresentation from "@keycloak/keycloak-admin-client/lib/defs/realmRepresentation.js";
import { ACCOUNTS_ROLE } from "../../api/access/set-up.ts";
import { API_CLIENT_ID } from "../../api/access/tokens.ts";
import { idOf } from "../../base/keycloak/admin.ts";
import { SERVICE_CLIENT_ID } from "../../base/keycloak/service-account.ts";
import { SettingsError } from "../../base/runtime/settings.ts";
import { findClient, MANAGED, type Notes } from "./client-attributes.ts";
import { type Overview, readOverview } from "./survey.ts";

/**
 * The name of a protocol mapper that only our clients have. It identifies clients created by Cloaksync version 1, which
 * did not set the `cloaksync.managed` attribute.
 */
export const AUDIENCE_MAPPER = "Cloaksync API";

const BUILT_IN_CLIENTS = [
  "account",
  "account-console",
  "admin-cli",
  "broker",
  "realm-management",
  "security-admin-console",
];

/**
 * The realm's state before any change, plus the admin client and the operator's options. `cloaksync realm apply` builds
 * its plan (the list of changes to make) from this.
 */
export interface RealmContext {
  admin: KcAdminClient;
  realm: RealmRepresentation;
  notes: Notes;
  /** Whether `--accounts` has been applied, judged by whether our service account has the right to manage users. */
  hasAccounts: boolean;
  /** Whether the operator running the command signs in to this same realm, with the password grant of admin-cli. */
  usesAdminCli: boolean;
  /**
   * Whether the operator passed this value, such as `client:console`, to --adopt, allowing us to take the object over.
   */
  adopts(thing: string): boolean;
}

/** Adds facts about how the realm is used. Reading them requires cloaksync-login.jar in Keycloak. */
export interface SurveyedRealmContext extends RealmContext {
  overview: Overview;
  /** The enabled clients that are neither built into Keycloak nor created by Cloaksync. */
  operatorClients: ClientRepresentation[];
  hasUserFederation: boolean;
  /**
   * Whether the realm has users, and clients of its own for them to sign in to. If so, its settings are treated as
   * deliberate and are not replaced with our defaults.
   */
  isInUse: boolean;
}

export function isOurClient({ attributes, protocolMappers }: ClientRepresentation): boolean {
  return attributes?.[MANAGED] !== undefined || protocolMappers?.some(({ name }) => name === AUDIENCE_MAPPER) === true;
}

/**
 * Returns the ids that the admin API needs to read or change our service account's roles of the given client. Returns
 * undefined if the service account or that client does not exist yet.
 */
export async function findServiceMappings(
  admin: KcAdminClient,
  clientId: string,
): Promise<{ id: string; clientUniqueId: string } | undefined> {
  const [service, client] = [await findClient(admin, SERVICE_CLIENT_ID), await findClient(admin, clientId)];
  if (!service?.id || !service.serviceAccountsEnabled || !client?.id) return undefined;
  const account = await admin.clients.getServiceAccountUser({ id: service.id });
  return { id: idOf(account, "service account"), clientUniqueId: client.id };
}

export async function readRealmContext(
  admin: KcAdminClient,
  { adopted = [], usesAdminCli = false }: { adopted?: string[]; usesAdminCli?: boolean } = {},
): Promise<RealmContext> {
  const realm = await admin.realms.findOne({ realm: admin.realmName });
  if (!realm) throw new SettingsError(`KEYCLOAK_REALM: there is no realm ${admin.realmName}`);
  const notes = (await findClient(admin, API_CLIENT_ID))?.attributes ?? {};
  const mappings = await findServiceMappings(admin, ACCOUNTS_ROLE.client);
  const rights = mappings ? await admin.users.listCompositeClientRoleMappings(mappings) : [];
  const hasAccounts = rights.some(({ name }) => name === ACCOUNTS_ROLE.role);
  return { admin, realm, notes, hasAccounts, usesAdminCli, adopts: (thing) => adopted.includes(thing) };
}

export async function surveyRealm(context: RealmContext): Promise<SurveyedRealmContext> {
  const { admin } = context;
  const overview = await readOverview(admin);
  const known = [...BUILT_IN_CLIENTS, API_CLIENT_ID, SERVICE_CLIENT_ID];
  const ownClients = (await admin.clients.find()).filter(
    (client) =>
      client.enabled &&
      !known.includes(client.clientId ?? "") &&
      (!isOurClient(client) || client.attributes?.[MANAGED] === "adopted"),
  );
  const hasDirectory = (await admin.components.find({ type: "org.keycloak.storage.UserStorageProvider" })).length > 0;
  return {
    ...context,
    overview,
    operatorClients: ownClients,
    hasUserFederation: hasDirectory,
    isInUse: ownClients.length > 0 && (overview.people || hasDirectory),
  };
}
