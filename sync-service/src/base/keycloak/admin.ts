import KcAdminClient, { NetworkError } from "@keycloak/keycloak-admin-client";
import { KeycloakError } from "./errors.ts";
import type { ServiceAccount } from "./service-account.ts";

export function adminClient(account: ServiceAccount, realmName: string = account.realm.name): KcAdminClient {
  const client = new KcAdminClient({ baseUrl: account.realm.baseUrl, realmName, timeout: 60_000 });
  client.registerTokenProvider({ getAccessToken: () => account.token() });
  return client;
}

/**
 * Calls the admin API, and turns any failure into a KeycloakError. After a 401 or 403 it retries once with a new token.
 */
export async function callAdmin<T>(account: ServiceAccount, call: (admin: KcAdminClient) => Promise<T>): Promise<T> {
  const attempt = () =>
    call(adminClient(account)).catch((cause) => {
      if (cause instanceof KeycloakError) throw cause;
      if (!(cause instanceof NetworkError)) throw new KeycloakError("Keycloak cannot be reached", { cause });
      throw new KeycloakError(`Keycloak's admin API answered ${cause.response.status}`, {
        status: cause.response.status,
        cause,
      });
    });
  return attempt().catch((error) => {
    if (error.status !== 401 && error.status !== 403) throw error;
    account.forgetToken();
    return attempt();
  });
}

/** Returns a representation's id, or throws. Keycloak's own types mark every field as optional, including ids. */
export function idOf(representation: { id?: string } | null | undefined, what: string): string {
  if (!representation?.id) throw new Error(`Keycloak has no ${what}`);
  return representation.id;
}

/** A `catch` handler that swallows a 404, for deleting something that may have been deleted already. */
export function ignoreNotFound(error: unknown): void {
  if (!(error instanceof KeycloakError && error.status === 404)) throw error;
}
