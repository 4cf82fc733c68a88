import type { TenantProvider } from "../db/generated/client.ts";
import type { Mirror } from "../mirror/mirror.ts";
import type { OutboundGuard } from "../outbound/guard.ts";
import type { Addresses } from "../runtime/addresses.ts";
import type { Vault } from "../runtime/vault.ts";

/** What connecting a tenant's provider works with. */
export interface Sso {
  mirror: Mirror;
  vault: Vault;
  outbound: OutboundGuard;
  addresses: Addresses;
}

export const TEST_CALLBACK_PATH = "/api/v1/sso/test-callback";

/** What the admin enters on the other side. For SAML, the two callbacks are the ACS URLs. */
export function ourSide({ issuer, publicUrl }: Addresses, { alias }: Pick<TenantProvider, "alias">) {
  const metadataUrl = `${publicUrl}/api/v1/sso/${alias}/metadata`;
  return {
    callbackUrl: `${issuer}/broker/${alias}/endpoint`,
    testCallbackUrl: publicUrl + TEST_CALLBACK_PATH,
    entityId: metadataUrl,
    metadataUrl,
  };
}
