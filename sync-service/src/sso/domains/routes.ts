import { z } from "zod";
import { idParameter, text, uuid } from "../../base/http/fields.ts";
import { pageOf } from "../../base/http/page.ts";
import { type Route, route } from "../../base/http/route.ts";
import type { Sso } from "../context.ts";
import { claimDomain, domain, listDomains, removeDomain, verifyDomain } from "./claims.ts";

export function domainRoutes(sso: Sso & { dnsServers: string[] }): Route[] {
  const all = { path: "/api/v1/tenants/{id}/domains", guard: sso.guards.inTenant("sso:write"), params: idParameter };
  const one = { ...all, path: `${all.path}/{domainId}`, params: idParameter.extend({ domainId: uuid }) };
  return [
    route({
      ...all,
      name: "listDomains",
      method: "get",
      summary: "List a tenant's domains",
      output: pageOf(domain),
      handle: async ({ params }) => ({ data: await listDomains(sso.db, params.id), nextCursor: null }),
    }),
    route({
      ...all,
      name: "claimDomain",
      method: "post",
      summary: "Claim a domain, and get the TXT record to publish. An unverified claim does not block other tenants",
      body: z.strictObject({ domain: text(2000) }),
      status: 201,
      output: domain,
      handle: ({ params, body }) => claimDomain(sso, params.id, body.domain),
    }),
    route({
      ...one,
      name: "verifyDomain",
      method: "post",
      path: `${one.path}/verify`,
      summary: "Verify the domain by looking up its TXT record",
      output: domain,
      handle: ({ caller, params }) => verifyDomain(sso, caller, params.domainId),
    }),
    route({
      ...one,
      name: "removeDomain",
      method: "delete",
      summary: "Remove a domain from the tenant",
      status: 204,
      handle: ({ caller, params }) => removeDomain(sso, caller, params.domainId),
    }),
  ];
}
