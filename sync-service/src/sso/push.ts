import { z } from "zod";
import type { Transaction } from "../db/client.ts";
import type { TenantProvider } from "../db/generated/client.ts";
import { enqueue, type Job } from "../jobs/job.ts";
import { callAdmin } from "../keycloak/admin.ts";
import { type ProviderDefinition, putProvider } from "../keycloak/providers.ts";
import { pushTenantState, tenantChanged } from "../mirror/push-tenant.ts";
import { expand } from "./claims.ts";
import { type Connection, setup } from "./connection.ts";
import { ourSide, type Sso } from "./context.ts";

export const pushProvider: Job<{ providerId: string }> = {
  name: "push-provider",
  payload: z.object({ providerId: z.string() }),
};

/** Seconds by which the other side's clock may differ. */
export const CLOCK_SKEW = 60;

export async function providerChanged(tx: Transaction, { id, tenantId }: TenantProvider): Promise<void> {
  await tenantChanged(tx, tenantId);
  await enqueue(tx, pushProvider, { providerId: id }, { key: id });
}

export function secretOf({ vault }: Sso, { sealedSecret }: { sealedSecret: string }): string {
  const secret = vault.open("client secret", sealedSecret, z.string());
  if (secret === undefined) throw new Error("A client secret was sealed with another SECRET_KEY");
  return secret;
}

function protocolConfig(sso: Sso, row: TenantProvider, connection: Connection): ProviderDefinition["config"] {
  if (connection.kind === "oidc") {
    const { issuer, clientId, authorizationUrl, tokenUrl, userInfoUrl, jwksUrl } = connection;
    return {
      issuer,
      clientId,
      authorizationUrl,
      tokenUrl,
      userInfoUrl,
      jwksUrl,
      useJwksUrl: "true",
      loginHint: "true",
      clientSecret: secretOf(sso, connection),
      clientAuthMethod: connection.authMethod,
      defaultScope: connection.scopes,
      pkceEnabled: "true",
      pkceMethod: "S256",
      "cloaksync.allowedOrigins": sso.outbound.allowedOrigins.join(","),
    };
  }
  return {
    entityId: ourSide(sso.addresses, row).entityId,
    idpEntityId: connection.issuer,
    singleSignOnServiceUrl: connection.ssoUrl,
    signingCertificate: connection.certificates.join(","),
    postBindingAuthnRequest: `${connection.binding === "post"}`,
    postBindingResponse: "true",
    principalType: "SUBJECT",
    nameIDPolicyFormat: "urn:oasis:names:tc:SAML:1.1:nameid-format:unspecified",
  };
}

/** Makes Keycloak show the provider's latest state, and the tenant's. A draft is never there at all. */
export function pushProviderState(sso: Sso, id: string): Promise<void> {
  const { mirror } = sso;
  return mirror.oneAtATime(`push ${id}`, async () => {
    const row = await mirror.db.tenantProvider.findUnique({ where: { id } });
    if (!row) return;
    const { alias } = row;
    const organizationId = await pushTenantState(mirror, row.tenantId);
    const live = setup.nullable().parse(row.live);
    if (row.removedAt || !organizationId || !live?.connection) {
      return callAdmin(mirror.keycloak, async ({ identityProviders }) => {
        if (await identityProviders.findOne({ alias })) await identityProviders.del({ alias });
      });
    }
    const config = {
      ...protocolConfig(sso, row, live.connection),
      validateSignature: "true",
      allowedClockSkew: `${CLOCK_SKEW}`,
      "cloaksync.tenant": organizationId,
      "cloaksync.mapping": JSON.stringify(expand(live.mapping)),
    };
    const providerId = live.connection.kind === "oidc" ? "cloaksync-tenant-oidc" : "saml";
    // Not linked to the organization in Keycloak, where it would make its users managed members.
    const definition = {
      alias,
      providerId,
      displayName: row.name,
      enabled: row.status !== "disabled",
      hideOnLogin: true,
      config,
    };
    await callAdmin(mirror.keycloak, (admin) => putProvider(admin, definition));
  });
}
