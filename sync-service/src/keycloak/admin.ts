import KcAdminClient from "@keycloak/keycloak-admin-client";
import type { ServiceAccount } from "./service-account.ts";

export function adminClient(account: ServiceAccount, realmName: string = account.realm.name): KcAdminClient {
  const client = new KcAdminClient({ baseUrl: account.realm.baseUrl, realmName, timeout: 60_000 });
  client.registerTokenProvider({ getAccessToken: () => account.token() });
  return client;
}

/** Keycloak's own types mark every field as optional, ids too. */
export function idOf(representation: { id?: string } | null | undefined, what: string): string {
  if (!representation?.id) throw new Error(`Keycloak has no ${what}`);
  return representation.id;
}
