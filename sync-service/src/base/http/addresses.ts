import { type RealmAddress, realmUrl } from "../keycloak/realm-address.ts";
import type { AreaSettings } from "../runtime/settings.ts";

export interface Addresses {
  /** The service's base URL, as browsers reach it. */
  publicUrl: string;
  consoleUrl: string;
  /** The address at which the service itself calls the realm, which may be internal. */
  realm: RealmAddress;
  /** The realm's public URL, which browsers use and which tokens carry as `iss`. */
  issuer: string;
}

export function addressesOf(settings: AreaSettings): Addresses {
  const publicUrl = settings.PUBLIC_URL ?? `http://127.0.0.1:${settings.PORT}`;
  const realm = { baseUrl: settings.KEYCLOAK_URL, name: settings.KEYCLOAK_REALM };
  const issuer = realmUrl({ ...realm, baseUrl: settings.KEYCLOAK_PUBLIC_URL ?? realm.baseUrl });
  return { publicUrl, consoleUrl: `${publicUrl}/console/`, realm, issuer };
}
