import { randomBytes } from "node:crypto";
import { z } from "zod";
import type { Gate } from "../access/gate.ts";
import { audit } from "../audit/record.ts";
import { idParameter, text, uuid } from "../http/fields.ts";
import { pageOf } from "../http/page.ts";
import { notFound, Problem } from "../http/problem.ts";
import { anybody, type Route, route } from "../http/route.ts";
import { line } from "../http/typed-fields.ts";
import { pushTenantState } from "../mirror/push-tenant.ts";
import type { SessionMirror } from "../sessions/session-mirror.ts";
import { ourSide, type Sso } from "./context.ts";
import { ownLogin, type Provider, provider, showProvider } from "./document.ts";
import { activate, changeProvider, findProvider, setPolicy, withdraw } from "./lifecycle.ts";
import { pushProviderState } from "./push.ts";
import { writeOurMetadata } from "./saml-metadata.ts";
import { edits, stage } from "./stage.ts";

const MAX_PROVIDERS = 20;
/** Room for a megabyte of metadata in base 64. */
const BODY_LIMIT = 1_500_000;

const policy = z.object({
  required: z
    .boolean()
    .meta({ description: "Everybody in the tenant's domains but its owners must come through its provider." }),
  defaultProviderId: z.string().meta({ description: "Where emails in those domains go. `keycloak` is its own login." }),
});

export const providerParameters = idParameter.extend({ providerId: uuid });

export function providerRoutes(sso: Sso, sessions: SessionMirror, gate: Gate): Route[] {
  const { mirror, addresses } = sso;
  const { db } = mirror;
  const all = {
    path: "/api/v1/tenants/{id}/identity-providers",
    guard: gate.inTenant("sso:write"),
    params: idParameter,
  };
  const one = { ...all, path: `${all.path}/{providerId}`, params: providerParameters };
  const tenantOf = (id: string) => db.tenant.findUniqueOrThrow({ where: { id } });
  const show = async (tenantId: string, id: string): Promise<Provider> =>
    showProvider(await findProvider(db, tenantId, id), (await tenantOf(tenantId)).defaultProviderId, addresses);
  const showPolicy = async (id: string) =>
    tenantOf(id).then((tenant) => ({
      required: tenant.ssoRequired,
      defaultProviderId: tenant.defaultProviderId ?? "keycloak",
    }));

  /** It has taken effect in Keycloak when this returns. If Keycloak is down, the call fails and a job goes on trying. */
  async function enforce(tenantId: string, id: string): Promise<void> {
    await pushProviderState(sso, id);
    await sessions.endBarred(tenantId);
  }

  return [
    route({
      ...all,
      name: "listIdentityProviders",
      method: "get",
      summary: "A tenant's providers. Exactly one is the default",
      output: pageOf(provider),
      async handle({ params: { id } }) {
        const { defaultProviderId } = await tenantOf(id);
        const rows = await db.tenantProvider.findMany({
          where: { tenantId: id, removedAt: null },
          orderBy: { id: "asc" },
        });
        return {
          data: [ownLogin(defaultProviderId), ...rows.map((row) => showProvider(row, defaultProviderId, addresses))],
          nextCursor: null,
        };
      },
    }),
    route({
      ...all,
      name: "createIdentityProvider",
      method: "post",
      summary: "Start a draft. A kind and a name are enough to learn what to enter on the other side",
      body: edits.extend({ kind: z.enum(["oidc", "saml"]), name: line(100) }),
      bodyLimit: BODY_LIMIT,
      status: 201,
      output: provider,
      async handle({ caller: { tenantId, actorId }, body: { kind, ...given } }) {
        if ((await db.tenantProvider.count({ where: { tenantId, removedAt: null } })) >= MAX_PROVIDERS) {
          throw new Problem(409, "TOO_MANY", `A tenant can have ${MAX_PROVIDERS} providers.`);
        }
        const staged = await stage(sso, { kind, live: null, staged: null }, given);
        const alias = `sso-${randomBytes(8).toString("hex")}`;
        const { id } = await db.tenantProvider.create({ data: { tenantId, kind, name: given.name, alias, staged } });
        await audit(db, { action: "idp.drafted", actorId, tenantId, provider: alias });
        return show(tenantId, id);
      },
    }),
    route({
      ...one,
      name: "getIdentityProvider",
      method: "get",
      summary: "Get a provider",
      output: provider,
      handle: ({ params }) => show(params.id, params.providerId),
    }),
    route({
      ...one,
      name: "editIdentityProvider",
      method: "patch",
      summary: "Stage an edit. It takes effect after its own test and activation",
      body: edits,
      bodyLimit: BODY_LIMIT,
      output: provider,
      async handle({ caller: { tenantId, actorId }, params: { providerId }, body }) {
        const seen = await findProvider(db, tenantId, providerId);
        const staged = await stage(sso, seen, body);
        await changeProvider(db, tenantId, providerId, async (tx, row) => {
          if (JSON.stringify(row.live) !== JSON.stringify(seen.live))
            throw new Problem(409, "CHANGED_MEANWHILE", "The provider has just changed. Try again.");
          await tx.tenantProvider.update({ where: { id: row.id }, data: { name: body.name, staged } });
          await audit(tx, {
            action: "idp.edited",
            actorId,
            tenantId,
            provider: row.alias,
            details: { fields: Object.keys(body) },
          });
        });
        return show(tenantId, providerId);
      },
    }),
    route({
      ...one,
      name: "activateIdentityProvider",
      method: "post",
      path: `${one.path}/activate`,
      summary: "Put the tested version in force",
      output: provider,
      async handle({ caller, params: { id, providerId } }) {
        await changeProvider(db, id, providerId, (tx, row) => activate(tx, row, caller));
        await pushProviderState(sso, providerId);
        return show(id, providerId);
      },
    }),
    route({
      ...one,
      name: "disableIdentityProvider",
      method: "post",
      path: `${one.path}/disable`,
      summary: "Stop it at once, and end the sessions that came through it",
      output: provider,
      async handle({ caller, params: { id, providerId } }) {
        await changeProvider(db, id, providerId, (tx, row) => withdraw(tx, row, "disabled", caller));
        await enforce(id, providerId);
        return show(id, providerId);
      },
    }),
    route({
      ...one,
      name: "removeIdentityProvider",
      method: "delete",
      summary: "Remove a provider and its links. No account is deleted",
      status: 204,
      async handle({ caller, params: { id, providerId } }) {
        await changeProvider(db, id, providerId, (tx, row) => withdraw(tx, row, "removed", caller));
        await enforce(id, providerId);
      },
    }),
    route({
      ...all,
      name: "getSsoPolicy",
      method: "get",
      path: "/api/v1/tenants/{id}/sso-policy",
      summary: "How the tenant's people sign in",
      output: policy,
      handle: ({ params }) => showPolicy(params.id),
    }),
    route({
      ...all,
      name: "setSsoPolicy",
      method: "patch",
      path: "/api/v1/tenants/{id}/sso-policy",
      summary: "Choose the default provider, or require it",
      body: policy.partial().strict(),
      output: policy,
      async handle({ caller, body }) {
        await setPolicy(db, caller, body);
        await pushTenantState(mirror, caller.tenantId);
        await sessions.endBarred(caller.tenantId);
        return showPolicy(caller.tenantId);
      },
    }),
    route({
      name: "getSamlMetadata",
      method: "get",
      path: "/api/v1/sso/{alias}/metadata",
      summary: "Our SAML metadata for one provider",
      guard: anybody,
      params: z.object({ alias: text() }),
      async handle({ params, response }) {
        if ((await db.tenantProvider.count({ where: { ...params, kind: "saml", removedAt: null } })) === 0)
          throw notFound("SAML provider");
        const { entityId, callbackUrl, testCallbackUrl } = ourSide(addresses, params);
        response.type("application/samlmetadata+xml").send(writeOurMetadata(entityId, [callbackUrl, testCallbackUrl]));
      },
    }),
  ];
}
