import { domainToUnicode } from "node:url";
import { z } from "zod";
import { pushTenantState, queueTenantPush } from "../../accounts/pending-changes/push-tenant.ts";
import { findDomainConflict } from "../../accounts/pending-changes/tenant-changes.ts";
import type { TenantActor } from "../../api/access/guards.ts";
import { audit } from "../../api/audit/record.ts";
import type { Database } from "../../base/db/client.ts";
import type { Domain } from "../../base/db/generated/client.ts";
import { lock } from "../../base/db/locks.ts";
import { timestamp } from "../../base/http/fields.ts";
import { notFound, Problem } from "../../base/http/problem.ts";
import { message } from "../../base/messages.ts";
import { createResolver } from "../../base/outbound/dns.ts";
import { randomToken } from "../../base/runtime/vault.ts";
import type { Sso } from "../context.ts";
import { reconcileUsersInDomain } from "../directories/manage.ts";
import { checkClaimable, normalizeDomain } from "./names.ts";

const MAX_DOMAINS = 100;

export const domain = z
  .object({
    id: z.uuid(),
    domain: z.string().meta({ description: "The domain in ASCII (Punycode)." }),
    displayName: z.string(),
    verifiedAt: timestamp.nullable(),
    record: z.object({ type: z.literal("TXT"), name: z.string(), value: z.string() }),
  })
  .meta({ id: "Domain" });

type DomainRepresentation = z.output<typeof domain>;

function show({ id, name, token, verifiedAt }: Domain): DomainRepresentation {
  const record = { type: "TXT", name: `_cloaksync.${name}`, value: `cloaksync-verification=${token}` } as const;
  return {
    id,
    domain: name,
    displayName: domainToUnicode(name),
    verifiedAt: verifiedAt?.toISOString() ?? null,
    record,
  };
}

const domainTakenError = () => new Problem(409, "DOMAIN_TAKEN", message("api.domainTaken"));

async function isPublished({ name, value }: DomainRepresentation["record"], dnsServers: string[]): Promise<boolean> {
  const records = await createResolver(dnsServers)
    .resolveTxt(name)
    .catch((error) => {
      if (["ENOTFOUND", "ENODATA"].includes(error.code)) return [];
      throw new Problem(503, "DNS_UNAVAILABLE", message("api.dnsUnavailable"));
    });
  return records.some((parts) => parts.join("").trim().replaceAll('"', "") === value);
}

function markVerified(db: Database, { id, name }: Domain, { tenantId, actorId }: TenantActor): Promise<Domain> {
  return db.$transaction(async (tx) => {
    await lock(tx, "domain", [name]);
    if ((await tx.domain.count({ where: { name, verifiedAt: { not: null }, id: { not: id } } })) > 0)
      throw domainTakenError();
    await queueTenantPush(tx, tenantId, actorId);
    await audit(tx, { action: "domain.verified", actorId, tenantId, details: { domain: name } });
    return tx.domain.update({ where: { id }, data: { verifiedAt: new Date() } });
  });
}

async function findDomain(db: Database, tenantId: string, id: string): Promise<Domain> {
  const found = await db.domain.findFirst({ where: { id, tenantId } });
  if (!found) throw notFound("domain");
  return found;
}

export async function listDomains(db: Database, tenantId: string): Promise<DomainRepresentation[]> {
  return (await db.domain.findMany({ where: { tenantId }, orderBy: { id: "asc" } })).map(show);
}

export async function claimDomain({ db, config }: Sso, tenantId: string, input: string): Promise<DomainRepresentation> {
  const name = normalizeDomain(input);
  checkClaimable(name, config.reservedDomains);
  if ((await db.domain.count({ where: { name, verifiedAt: { not: null }, tenantId: { not: tenantId } } })) > 0)
    throw domainTakenError();
  if ((await db.domain.count({ where: { tenantId } })) >= MAX_DOMAINS)
    throw new Problem(409, "TOO_MANY", message("api.tooManyDomains", { count: MAX_DOMAINS }));
  await db.domain.createMany({ data: { tenantId, name, token: randomToken() }, skipDuplicates: true });
  return show(await db.domain.findUniqueOrThrow({ where: { tenantId_name: { tenantId, name } } }));
}

export async function verifyDomain(
  { db, mirror, vault, config, dnsServers }: Sso & { dnsServers: string[] },
  actor: TenantActor,
  id: string,
): Promise<DomainRepresentation> {
  const claim = await findDomain(db, actor.tenantId, id);
  if (claim.verifiedAt) return show(claim);
  checkClaimable(claim.name, config.reservedDomains);
  if (!(await isPublished(show(claim).record, dnsServers))) {
    throw new Problem(409, "RECORD_NOT_FOUND", message("api.recordNotFound"));
  }
  if ((await findDomainConflict(mirror, actor.tenantId, claim.name).catch(() => undefined)) === "taken")
    throw domainTakenError();
  await markVerified(db, claim, actor);
  await pushTenantState({ mirror, vault }, actor.tenantId, "domains");
  // If Keycloak rejected the domain, it is now unverified again. Either the call above has done that, or the job that
  // `markVerified` queued to write the tenant to Keycloak.
  const pushed = await findDomain(db, actor.tenantId, id);
  if (pushed.verifiedAt) return reconcileUsersInDomain(db, actor.tenantId, claim.name).then(() => show(pushed));
  if (await findDomainConflict(mirror, actor.tenantId, claim.name)) throw domainTakenError();
  throw new Problem(409, "CHANGE_REFUSED", message("api.domainRefused"));
}

export async function removeDomain(sso: Sso, { tenantId, actorId }: TenantActor, id: string): Promise<void> {
  const { name } = await findDomain(sso.db, tenantId, id);
  await sso.db.$transaction(async (tx) => {
    await queueTenantPush(tx, tenantId, actorId, { revokes: true });
    await tx.domain.deleteMany({ where: { id } });
    await audit(tx, { action: "domain.removed", actorId, tenantId, details: { domain: name } });
  });
  await pushTenantState(sso, tenantId, "domains");
}
