import { isDeepStrictEqual } from "node:util";
import type { Tenant } from "../../base/db/generated/client.ts";
import { isRefusal, KeycloakError } from "../../base/keycloak/errors.ts";
import {
  changeOrganization,
  findDomainHolder,
  type OrganizationChange,
  readOrganization,
} from "../../base/keycloak/organizations.ts";
import { english, message } from "../../base/messages.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { allowingSignIn, type PendingChange } from "./apply.ts";
import type { Description } from "./organization.ts";

/** Lists the domains that we have added. Those that an admin has added in Keycloak stay. */
const OUR_DOMAINS = "cloaksync.domains";

export interface PendingTenantChange extends PendingChange {
  domain?: string;
}

const DOMAIN_IS_TAKEN = "Another organization has this domain.";

/** Whether Keycloak has the domain elsewhere. One that a tenant has let go counts as "leaving" until Keycloak hears of it. */
export async function domainElsewhere(
  { db, keycloak }: Mirror,
  tenantId: string,
  domain: string,
): Promise<"taken" | "leaving" | undefined> {
  const keycloakId = await findDomainHolder(keycloak, domain);
  if (!keycloakId) return undefined;
  const holder = await db.tenant.findUnique({ where: { keycloakId } });
  if (holder?.id === tenantId) return undefined;
  const where = { tenantId: holder?.id, name: domain, verifiedAt: { not: null } };
  const hasLetGo = holder && (await db.domain.count({ where })) === 0;
  const isOurs = hasLetGo && (await readOrganization(keycloak, keycloakId)).attributes[OUR_DOMAINS]?.includes(domain);
  return isOurs ? "leaving" : "taken";
}

/** How the organization with this id differs from what its tenant wants of it. */
export async function pendingChangesOf(
  mirror: Mirror,
  tenant: Tenant,
  id: string,
  wanted: Description,
): Promise<PendingTenantChange[]> {
  const { keycloak } = mirror;
  const current = await readOrganization(keycloak, id);
  const change = (fields: OrganizationChange) => () => changeOrganization(keycloak, id, fields);
  const wishes: Omit<PendingTenantChange, "key">[] = [];

  // Only a reactivation enables it. Any other push would undo what an admin has done in Keycloak.
  const enabled = tenant.status === "ACTIVE";
  if (enabled !== current.enabled && (!enabled || tenant.reactivation !== null)) {
    const words = allowingSignIn(enabled);
    wishes.push({ field: "status", words, binding: !enabled, apply: change({ enabled }) });
  }

  const ours = new Set(current.attributes[OUR_DOMAINS]);
  const setDomain = async (domain: string, kept: boolean) => {
    const listed = [...ours].filter((each) => each !== domain).concat(kept ? domain : []);
    await change({ domains: { [domain]: kept }, attributes: { [OUR_DOMAINS]: listed } })();
    ours[kept ? "add" : "delete"](domain);
  };
  for (const domain of [...ours].filter((each) => !wanted.domains.includes(each))) {
    const words = message("mail.refused.removeDomain", { domain });
    wishes.push({ field: "domains", words, binding: true, apply: () => setDomain(domain, false) });
  }

  const attributes = differingAttributes(current.attributes, wanted.attributes);
  if (Object.keys(attributes).length > 0) {
    // Binding, since they say who must use single sign-on.
    const words = message("mail.refused.updatePages");
    wishes.push({ field: "settings", words, binding: true, apply: change({ attributes }) });
  }

  for (const domain of wanted.domains.filter((each) => !ours.has(each) || !current.domains.get(each))) {
    const words = message("mail.refused.verifyDomain", { domain });
    const apply = () => setDomain(domain, true).catch((error) => explain(mirror, tenant, domain, error));
    wishes.push({ field: "domains", words, binding: false, domain, apply });
  }
  return wishes.map((wish) => ({ ...wish, key: english(wish.words) }));
}

/** Keycloak's own reason names the other organization, which is none of this tenant's business. */
async function explain(mirror: Mirror, tenant: Tenant, domain: string, error: unknown): Promise<never> {
  if (!isRefusal(error)) throw error;
  const elsewhere = await domainElsewhere(mirror, tenant.id, domain);
  if (elsewhere === "leaving") throw new KeycloakError("The domain is still with its last tenant", { status: 503 });
  throw new KeycloakError(error.message, { status: 400, reason: elsewhere && DOMAIN_IS_TAKEN });
}

type Attributes = Record<string, string[]>;

function differingAttributes(current: Attributes, wanted: Attributes): Attributes {
  const names = Object.keys({ ...current, ...wanted }).filter(
    (name) => name.startsWith("cloaksync.") && name !== OUR_DOMAINS,
  );
  const differing = names.filter((name) => !isDeepStrictEqual(current[name]?.toSorted(), wanted[name]?.toSorted()));
  return Object.fromEntries(differing.map((name) => [name, wanted[name] ?? []]));
}
