import { isDeepStrictEqual } from "node:util";
import type { Tenant } from "../../base/db/generated/client.ts";
import { isRefusal, KeycloakError } from "../../base/keycloak/errors.ts";
import {
  changeOrganization,
  findOrganizationWithDomain,
  type OrganizationChange,
  readOrganization,
} from "../../base/keycloak/organizations.ts";
import { english, message } from "../../base/messages.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { describeSignInChange, type PendingChange } from "./apply.ts";
import type { DesiredOrganization } from "./organization.ts";

/**
 * The organization attribute that lists the domains we added, so that we never remove one that a Keycloak admin added.
 */
const OUR_DOMAINS = "cloaksync.domains";

export interface PendingTenantChange extends PendingChange {
  /** The domain that this change adds, if it adds one. */
  domain?: string;
}

const DOMAIN_IS_TAKEN = "Another organization has this domain.";

/**
 * Returns undefined if no other Keycloak organization has the domain. If one has it, the result is "taken", or
 * "leaving" when that organization's tenant has given the domain up and the removal has not reached Keycloak yet.
 */
export async function findDomainConflict(
  { db, keycloak }: Mirror,
  tenantId: string,
  domain: string,
): Promise<"taken" | "leaving" | undefined> {
  const keycloakId = await findOrganizationWithDomain(keycloak, domain);
  if (!keycloakId) return undefined;
  const holder = await db.tenant.findUnique({ where: { keycloakId } });
  if (holder?.id === tenantId) return undefined;
  const where = { tenantId: holder?.id, name: domain, verifiedAt: { not: null } };
  const isReleased = holder && (await db.domain.count({ where })) === 0;
  const isOurs = isReleased && (await readOrganization(keycloak, keycloakId)).attributes[OUR_DOMAINS]?.includes(domain);
  return isOurs ? "leaving" : "taken";
}

/** Reads the Keycloak organization `id`, and returns the changes that would bring it to the `wanted` state. */
export async function pendingChangesOfTenant(
  mirror: Mirror,
  tenant: Tenant,
  id: string,
  wanted: DesiredOrganization,
): Promise<PendingTenantChange[]> {
  const { keycloak } = mirror;
  const current = await readOrganization(keycloak, id);
  const change = (fields: OrganizationChange) => () => changeOrganization(keycloak, id, fields);
  const changes: Omit<PendingTenantChange, "key">[] = [];

  // Enable the organization only if the tenant was explicitly reactivated. Otherwise every update would re-enable an
  // organization that a Keycloak admin has disabled.
  const enabled = tenant.status === "ACTIVE";
  if (enabled !== current.enabled && (!enabled || tenant.reactivation !== null)) {
    changes.push({
      field: "status",
      description: describeSignInChange(enabled),
      mandatory: !enabled,
      apply: change({ enabled }),
    });
  }

  const ours = new Set(current.attributes[OUR_DOMAINS]);
  const setDomain = async (domain: string, isPresent: boolean) => {
    const listed = [...ours].filter((each) => each !== domain).concat(isPresent ? domain : []);
    await change({ domains: { [domain]: isPresent }, attributes: { [OUR_DOMAINS]: listed } })();
    ours[isPresent ? "add" : "delete"](domain);
  };
  for (const domain of [...ours].filter((each) => !wanted.domains.includes(each))) {
    changes.push({
      field: "domains",
      description: message("mail.refused.removeDomain", { domain }),
      mandatory: true,
      apply: () => setDomain(domain, false),
    });
  }

  const attributes = differingAttributes(current.attributes, wanted.attributes);
  if (Object.keys(attributes).length > 0) {
    // This change is mandatory (retried until Keycloak accepts it, and never undone), because the attributes say who
    // must use single sign-on.
    changes.push({
      field: "settings",
      description: message("mail.refused.updatePages"),
      mandatory: true,
      apply: change({ attributes }),
    });
  }

  for (const domain of wanted.domains.filter((each) => !ours.has(each) || !current.domains.get(each))) {
    const apply = () => setDomain(domain, true).catch((error) => rethrowDomainError(mirror, tenant, domain, error));
    changes.push({
      field: "domains",
      description: message("mail.refused.verifyDomain", { domain }),
      mandatory: false,
      domain,
      apply,
    });
  }
  return changes.map((pending) => ({ ...pending, key: english(pending.description) }));
}

/**
 * Rethrows an error from adding a domain. Keycloak's reason for a refusal is replaced, because it names the other
 * organization, which this tenant must not learn.
 */
async function rethrowDomainError(mirror: Mirror, tenant: Tenant, domain: string, error: unknown): Promise<never> {
  if (!isRefusal(error)) throw error;
  const conflict = await findDomainConflict(mirror, tenant.id, domain);
  if (conflict === "leaving") throw new KeycloakError("The domain is still with its last tenant", { status: 503 });
  throw new KeycloakError(error.message, { status: 400, reason: conflict && DOMAIN_IS_TAKEN });
}

type Attributes = Record<string, string[]>;

function differingAttributes(current: Attributes, wanted: Attributes): Attributes {
  const names = Object.keys({ ...current, ...wanted }).filter(
    (name) => name.startsWith("cloaksync.") && name !== OUR_DOMAINS,
  );
  const differing = names.filter((name) => !isDeepStrictEqual(current[name]?.toSorted(), wanted[name]?.toSorted()));
  return Object.fromEntries(differing.map((name) => [name, wanted[name] ?? []]));
}
