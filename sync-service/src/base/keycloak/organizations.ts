import type KcAdminClient from "@keycloak/keycloak-admin-client";
import { z } from "zod";
import { callAdmin } from "./admin.ts";
import { KeycloakError } from "./errors.ts";
import { callExtension, changeIfSupported, withOlderJarFallback } from "./extension.ts";
import type { ServiceAccount } from "./service-account.ts";

export interface Organization {
  enabled: boolean;
  /** Maps each domain name to whether it is verified. */
  domains: Map<string, boolean>;
  attributes: Record<string, string[]>;
}

/**
 * A partial update, in which anything omitted stays as it is. An empty list removes an attribute. A domain set to true
 * is added as verified, and one set to false is removed.
 */
export interface OrganizationChange {
  enabled?: boolean;
  domains?: Record<string, boolean>;
  attributes?: Record<string, string[]>;
}

export async function readOrganization(keycloak: ServiceAccount, id: string): Promise<Organization> {
  const { enabled = false, domains = [], attributes = {} } = await callAdmin(keycloak, (admin) => find(admin, id));
  return { enabled, attributes, domains: new Map(domains.map(({ name = "", verified = false }) => [name, verified])) };
}

async function find(admin: KcAdminClient, id: string) {
  const found = await admin.organizations.findOne({ id });
  if (!found) throw new KeycloakError("Keycloak has no such organization", { status: 404 });
  return found;
}

/**
 * Creates an organization with the given id, through our Keycloak extension. If the installed extension is too old for
 * that, this calls `beforeFallback` and then uses the admin API, where Keycloak chooses the id.
 */
export async function createOrganization(
  keycloak: ServiceAccount,
  { id, alias, name }: Record<"id" | "alias" | "name", string>,
  beforeFallback: () => Promise<unknown>,
): Promise<void> {
  if (await changeIfSupported(keycloak, "changes/create-organization", { id, alias, name })) return;
  await beforeFallback();
  await callAdmin(keycloak, (admin) => admin.organizations.create({ alias, name, enabled: true }));
}

export async function changeOrganization(
  keycloak: ServiceAccount,
  id: string,
  change: OrganizationChange,
): Promise<void> {
  if (await changeIfSupported(keycloak, "changes/organization", { id, ...change })) return;
  await callAdmin(keycloak, (admin) => updateWithAdminApi(admin, id, change));
}

/** The fallback for an older extension. The admin API has no partial update, so this reads, merges and writes back. */
async function updateWithAdminApi(admin: KcAdminClient, id: string, change: OrganizationChange): Promise<void> {
  const current = await find(admin, id);
  const { enabled = current.enabled, domains = {} } = change;
  const attributes = Object.entries({ ...current.attributes, ...change.attributes });
  await admin.organizations.updateById(
    { id },
    {
      ...current,
      enabled,
      domains: [
        ...(current.domains ?? []).filter(({ name = "" }) => !Object.hasOwn(domains, name)),
        ...Object.entries(domains).flatMap(([name, wanted]) => (wanted ? { name, verified: true } : [])),
      ],
      attributes: Object.fromEntries(attributes.filter(([, values]) => values.length > 0)),
    },
  );
}

/** The id of the organization that has this domain. Undefined if none has it, or if the extension is too old to say. */
export async function findOrganizationWithDomain(
  keycloak: ServiceAccount,
  domain: string,
): Promise<string | undefined> {
  const path = `changes/domain-holders?${new URLSearchParams({ domain })}`;
  return (await withOlderJarFallback(callExtension(keycloak, path, z.array(z.string())), async () => []))[0];
}
