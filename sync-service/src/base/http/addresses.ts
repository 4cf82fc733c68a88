import { type RealmAddress, realmUrl } from "../keycloak/realm-address.ts";
import type { AreaSettings } from "../runtime/settings.ts";

export interface Addresses {
  /** The service, as browsers reach it. */
  publicUrl: string;
  consoleUrl: string;
  /** The realm, as the service reaches it. */
  realm: RealmAddress;
  /** The realm, as browsers reach it and tokens name it. */
  issuer: string;
}

export function addressesOf(settings: AreaSettings): Addresses {
  const publicUrl = settings.PUBLIC_URL ?? `http://127.0.0.1:${settings.PORT}`;
  const realm = { baseUrl: settings.KEYCLOAK_URL, name: settings.KEYCLOAK_REALM };
  const issuer = realmUrl({ ...realm, baseUrl: settings.KEYCLOAK_PUBLIC_URL ?? realm.baseUrl });
  return { publicUrl, consoleUrl: `${publicUrl}/console/`, realm, issuer };
}
