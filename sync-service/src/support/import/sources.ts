import type { Tenant } from "../../base/db/generated/client.ts";
import { callAdmin } from "../../base/keycloak/admin.ts";
import { legacyProvider } from "../../base/keycloak/providers.ts";
import { SettingsError } from "../../base/runtime/settings.ts";
import type { Mirror } from "../../mirror/mirror.ts";

/**
 * Creates the placeholder identity provider under which users' ids from the old system are stored as federated
 * identities. Keycloak shows a federated identity only if its provider exists. The provider is disabled and has
 * unreachable URLs, so it cannot be used to sign in.
 */
export async function addSource({ db, keycloak }: Mirror, source: string, tenant: Tenant | undefined): Promise<void> {
  const [alias, unreachableUrl] = [legacyProvider(source), `https://${source}.invalid`];
  const config = {
    clientId: "none",
    clientAuthMethod: "client_secret_post",
    authorizationUrl: unreachableUrl,
    tokenUrl: unreachableUrl,
  };
  const displayName = source.replace(/^./, (initial) => initial.toUpperCase());
  const isOurs = await callAdmin(keycloak, async ({ identityProviders }) => {
    const existing = await identityProviders.findOne({ alias });
    if (!existing)
      await identityProviders.create({
        alias,
        displayName,
        providerId: "oidc",
        enabled: false,
        hideOnLogin: true,
        config,
      });
    return !existing || existing.config?.tokenUrl === unreachableUrl;
  });
  if (!isOurs)
    throw new SettingsError(`The realm has a provider ${alias} that people can sign in with. Name another --source.`);
  if (!tenant || source !== "firebase") return;
  await db.tenantProvider.createMany({
    data: {
      tenantId: tenant.id,
      kind: "firebase",
      name: "Firebase",
      alias: `firebase-${tenant.id}`,
      status: "disabled",
    },
    skipDuplicates: true,
  });
}

export async function missingProviders({ db }: Mirror, aliases: string[]): Promise<string[]> {
  const found = await db.provider.findMany({ where: { alias: { in: aliases } }, select: { alias: true } });
  return aliases.filter((alias) => !found.some((provider) => provider.alias === alias));
}
