import type { Database } from "../../base/db/client.ts";
import { notFound } from "../../base/http/problem.ts";
import type { Sso } from "../context.ts";
import { providerVersion } from "./connection.ts";
import { ENABLED_STATUSES, findProvider } from "./lifecycle.ts";
import { ourSide } from "./our-side.ts";
import { builtInLogin, type Provider, showProvider } from "./representation.ts";
import { writeOurMetadata } from "./saml-metadata.ts";

async function defaultProviderIdOf(db: Database, tenantId: string): Promise<string | null> {
  return (await db.tenant.findUniqueOrThrow({ where: { id: tenantId } })).defaultProviderId;
}

export async function readProvider({ db, addresses }: Sso, tenantId: string, id: string): Promise<Provider> {
  return showProvider(await findProvider(db, tenantId, id), await defaultProviderIdOf(db, tenantId), addresses);
}

/** Lists the tenant's providers. The first entry is always Keycloak's built-in login with email and password. */
export async function listProviders({ db, addresses }: Sso, tenantId: string): Promise<Provider[]> {
  const defaultId = await defaultProviderIdOf(db, tenantId);
  const rows = await db.tenantProvider.findMany({ where: { tenantId, removedAt: null }, orderBy: { id: "asc" } });
  return [builtInLogin(defaultId), ...rows.map((row) => showProvider(row, defaultId, addresses))];
}

export async function readOurMetadata({ db, addresses }: Sso, alias: string): Promise<string> {
  const row = await db.tenantProvider.findFirst({ where: { alias, kind: "saml", removedAt: null } });
  if (!row) throw notFound("SAML provider");
  const { entityId, callbackUrl, testCallbackUrl } = ourSide(addresses, row);
  const connection = providerVersion.nullable().parse(row.staged ?? row.live)?.connection;
  return writeOurMetadata(
    entityId,
    [callbackUrl, testCallbackUrl],
    connection?.kind === "saml" ? connection.ourCertificate : undefined,
  );
}

/**
 * Returns the URL that our tile on the identity provider's dashboard redirects to. That URL starts a fresh sign-in
 * through the provider, for the app that the tenant's admin has chosen, or else for the console.
 */
export async function tileSignInUrl({ db, config, addresses }: Sso, alias: string): Promise<string> {
  const row = await db.tenantProvider.findFirst({
    where: { alias, status: ENABLED_STATUSES },
    include: { tenant: true },
  });
  if (!row) throw notFound("active provider");
  const app = row.tileApp && config.apps.get(row.tileApp)?.type === "browser" ? row.tileApp : "console";
  return `${addresses.publicUrl}/api/v1/auth/login?${new URLSearchParams({ app, provider: alias, tenant: row.tenant.slug, fresh: "true" })}`;
}
