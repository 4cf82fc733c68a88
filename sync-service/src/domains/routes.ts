import { domainToUnicode } from "node:url";
import { z } from "zod";
import type { Gate, TenantActor } from "../access/gate.ts";
import { audit } from "../audit/record.ts";
import type { Database } from "../db/client.ts";
import type { Domain } from "../db/generated/client.ts";
import { lock } from "../db/locks.ts";
import { idParameter, text, timestamp, uuid } from "../http/fields.ts";
import { pageOf } from "../http/page.ts";
import { notFound, Problem } from "../http/problem.ts";
import { type Route, route } from "../http/route.ts";
import type { Mirror } from "../mirror/mirror.ts";
import { pushTenantState, tenantChanged } from "../mirror/push-tenant.ts";
import { resolverAt } from "../outbound/dns.ts";
import type { Config } from "../runtime/config.ts";
import { randomToken } from "../runtime/vault.ts";
import { checkClaimable, normalizeDomain } from "./names.ts";

const MAX_DOMAINS = 100;

const domain = z
  .object({
    id: z.uuid(),
    domain: z.string().meta({ description: "In ASCII." }),
    displayName: z.string(),
    verifiedAt: timestamp.nullable(),
    record: z.object({ type: z.literal("TXT"), name: z.string(), value: z.string() }),
  })
  .meta({ id: "Domain" });

function show({ id, name, token, verifiedAt }: Domain): z.output<typeof domain> {
  const record = { type: "TXT", name: `_cloaksync.${name}`, value: `cloaksync-verification=${token}` } as const;
  return {
    id,
    domain: name,
    displayName: domainToUnicode(name),
    verifiedAt: verifiedAt?.toISOString() ?? null,
    record,
  };
}

const taken = () => new Problem(409, "DOMAIN_TAKEN", "Another tenant has verified this domain.");

async function isPublished({ name, value }: ReturnType<typeof show>["record"], dnsServers: string[]): Promise<boolean> {
  const records = await resolverAt(dnsServers)
    .resolveTxt(name)
    .catch((error) => {
      if (["ENOTFOUND", "ENODATA"].includes(error.code)) return [];
      throw new Problem(503, "DNS_UNAVAILABLE", "The DNS gave no answer. Try again shortly.");
    });
  return records.some((parts) => parts.join("").trim().replaceAll('"', "") === value);
}

function markVerified(db: Database, { id, name }: Domain, { tenantId, actorId }: TenantActor): Promise<Domain> {
  return db.$transaction(async (tx) => {
    await lock(tx, "domain", [name]);
    if ((await tx.domain.count({ where: { name, verifiedAt: { not: null }, id: { not: id } } })) > 0) throw taken();
    await tenantChanged(tx, tenantId);
    await audit(tx, { action: "domain.verified", actorId, tenantId, details: { domain: name } });
    return tx.domain.update({ where: { id }, data: { verifiedAt: new Date() } });
  });
}

export function domainRoutes(mirror: Mirror, config: Config, dnsServers: string[], gate: Gate): Route[] {
  const { db } = mirror;
  const all = { path: "/api/v1/tenants/{id}/domains", guard: gate.inTenant("sso:write"), params: idParameter };
  const one = { ...all, path: `${all.path}/{domainId}`, params: idParameter.extend({ domainId: uuid }) };
  async function find({ id, domainId }: z.output<typeof one.params>): Promise<Domain> {
    const found = await db.domain.findFirst({ where: { id: domainId, tenantId: id } });
    if (!found) throw notFound("domain");
    return found;
  }
  return [
    route({
      ...all,
      name: "listDomains",
      method: "get",
      summary: "A tenant's domains",
      output: pageOf(domain),
      handle: async ({ params }) => ({
        data: (await db.domain.findMany({ where: { tenantId: params.id }, orderBy: { id: "asc" } })).map(show),
        nextCursor: null,
      }),
    }),
    route({
      ...all,
      name: "claimDomain",
      method: "post",
      summary: "Claim a domain, and get the TXT record that proves it. A claim blocks nobody",
      body: z.strictObject({ domain: text(2000) }),
      status: 201,
      output: domain,
      async handle({ caller: { tenantId }, body }) {
        const name = normalizeDomain(body.domain);
        checkClaimable(name, config.reservedDomains);
        if ((await db.domain.count({ where: { name, verifiedAt: { not: null }, tenantId: { not: tenantId } } })) > 0)
          throw taken();
        if ((await db.domain.count({ where: { tenantId } })) >= MAX_DOMAINS)
          throw new Problem(409, "TOO_MANY", `A tenant can have ${MAX_DOMAINS} domains.`);
        await db.domain.createMany({ data: { tenantId, name, token: randomToken() }, skipDuplicates: true });
        return show(await db.domain.findUniqueOrThrow({ where: { tenantId_name: { tenantId, name } } }));
      },
    }),
    route({
      ...one,
      name: "verifyDomain",
      method: "post",
      path: `${one.path}/verify`,
      summary: "Look for the TXT record, and verify the domain if it is there",
      output: domain,
      async handle({ caller, params }) {
        const claim = await find(params);
        if (claim.verifiedAt) return show(claim);
        checkClaimable(claim.name, config.reservedDomains);
        if (!(await isPublished(show(claim).record, dnsServers))) {
          throw new Problem(
            409,
            "RECORD_NOT_FOUND",
            "The TXT record is not in the DNS yet. A new one can take a few minutes to appear.",
          );
        }
        const verified = await markVerified(db, claim, caller);
        await pushTenantState(mirror, caller.tenantId);
        return show(verified);
      },
    }),
    route({
      ...one,
      name: "removeDomain",
      method: "delete",
      summary: "Give up a domain",
      status: 204,
      async handle({ caller: { tenantId, actorId }, params }) {
        const { id, name } = await find(params);
        await db.$transaction(async (tx) => {
          await tx.domain.deleteMany({ where: { id } });
          await tenantChanged(tx, tenantId);
          await audit(tx, { action: "domain.removed", actorId, tenantId, details: { domain: name } });
        });
        await pushTenantState(mirror, tenantId);
      },
    }),
  ];
}
