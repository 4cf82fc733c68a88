import { z } from "zod";
import { tenantNameOf } from "../../api/representations/tenant.ts";
import type { Transaction } from "../../base/db/client.ts";
import type { Tenant } from "../../base/db/generated/client.ts";

export const branding = z.strictObject({
  color: z
    .string()
    .regex(/^#[\da-f]{6}$/i, { error: "Must be a colour like #3b4fd8" })
    .optional(),
  logo: z
    .string()
    .max(24_000, { error: "Must be at most about 17 kB" })
    .regex(/^data:image\/(png|jpeg|webp);base64,[A-Za-z\d+/]+=*$/, {
      error: "Must be a PNG, JPEG or WebP image as a data URL",
    })
    .optional(),
});

export interface DesiredOrganization {
  /** The tenant's verified domains. */
  domains: string[];
  attributes: Record<string, string[]>;
}

/**
 * Builds the domains and attributes that the tenant's Keycloak organization should have. They carry everything that the
 * login pages need to know about the tenant, so that signing in never has to call this service.
 */
export async function buildDesiredOrganization(db: Transaction, tenant: Tenant): Promise<DesiredOrganization> {
  const { color, logo } = z.object({ branding }).safeParse(tenant.settings).data?.branding ?? {};
  const tenantId = tenant.id;
  const domains = (await db.domain.findMany({ where: { tenantId, verifiedAt: { not: null } } })).map(
    ({ name }) => name,
  );
  const provider = await db.tenantProvider.findFirst({ where: { defaultOf: { some: { id: tenantId } } } });
  const owners =
    (await db.tenantProvider.count({ where: { tenantId, removedAt: null } })) > 0
      ? await db.user.findMany({ where: { memberships: { some: { tenantId, role: "OWNER" } } } })
      : [];
  const parent = tenant.parentId
    ? await db.tenant.findFirst({ where: { id: tenant.parentId, deletedAt: null } })
    : null;
  const factorRule = tenant.providerIsFactor ? "unlessProvider" : "always";
  const values = {
    name: tenantNameOf(tenant),
    status: tenant.status,
    parent: parent?.slug,
    color,
    ...splitAttribute("logo", logo),
    provider: provider?.alias,
    ssoRequired: tenant.ssoRequired ? "true" : undefined,
    secondFactor: tenant.secondFactorRequired ? factorRule : undefined,
    owners: owners.map((owner) => owner.keycloakId),
  };
  const attributes = Object.entries(values).flatMap(([name, value]) =>
    value?.length ? [[`cloaksync.${name}`, [value].flat()]] : [],
  );
  return { domains, attributes: Object.fromEntries(attributes) };
}

/**
 * Splits a value over the attributes `<name>.0`, `<name>.1` and so on, because an attribute holds only 255 characters.
 */
function splitAttribute(name: string, value = ""): Record<string, string> {
  return Object.fromEntries((value.match(/.{1,255}/g) ?? []).map((part, index) => [`${name}.${index}`, part]));
}
