import type { TenantProvider } from "../../base/db/generated/client.ts";
import type { Addresses } from "../../base/http/addresses.ts";

export const TEST_CALLBACK_PATH = "/api/v1/sso/test-callback";

/**
 * Our URLs and entity id, which the tenant's admin enters at their identity provider. For SAML, the two callback URLs
 * are the Assertion Consumer Service (ACS) URLs.
 */
export function ourSide({ issuer, publicUrl }: Addresses, { alias }: Pick<TenantProvider, "alias">) {
  const metadataUrl = `${publicUrl}/api/v1/sso/${alias}/metadata`;
  return {
    callbackUrl: `${issuer}/broker/${alias}/endpoint`,
    testCallbackUrl: publicUrl + TEST_CALLBACK_PATH,
    entityId: metadataUrl,
    metadataUrl,
    startUrl: `${publicUrl}/api/v1/sso/${alias}/start`,
  };
}
