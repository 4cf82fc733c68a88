import { z } from "zod";
import { auditQuery, auditRecord, listAudit } from "../../accounts/audit/list.ts";
import { idParameter, text, uuid } from "../../base/http/fields.ts";
import { line } from "../../base/http/normalized-fields.ts";
import { pageOf } from "../../base/http/page.ts";
import { publicAccess, type Route, route } from "../../base/http/route.ts";
import type { Sso } from "../context.ts";
import { draftProvider, editProvider } from "./edit.ts";
import { activateProvider, withdrawProvider } from "./lifecycle.ts";
import { policy, readPolicy, setPolicy } from "./policy.ts";
import { listProviders, readOurMetadata, readProvider, tileSignInUrl } from "./read.ts";
import { provider } from "./representation.ts";
import { edits } from "./stage.ts";

/** Large enough for 1 MB of SAML metadata encoded in base64. */
const BODY_LIMIT = 1_500_000;

export const providerParameters = idParameter.extend({ providerId: uuid });

export function providerRoutes(sso: Sso): Route[] {
  const { db, guards } = sso;
  const all = {
    path: "/api/v1/tenants/{id}/identity-providers",
    guard: guards.inTenant("sso:write"),
    params: idParameter,
  };
  const one = { ...all, path: `${all.path}/{providerId}`, params: providerParameters };
  return [
    route({
      ...all,
      name: "listIdentityProviders",
      method: "get",
      summary: "List a tenant's identity providers. Exactly one is the default",
      output: pageOf(provider),
      handle: async ({ params }) => ({ data: await listProviders(sso, params.id), nextCursor: null }),
    }),
    route({
      ...all,
      name: "createIdentityProvider",
      method: "post",
      summary: "Create a draft provider. A kind and a name are enough to get the URLs to enter at the provider",
      body: edits.extend({ kind: z.enum(["oidc", "saml"]), name: line(100) }),
      bodyLimit: BODY_LIMIT,
      status: 201,
      output: provider,
      handle: async ({ caller, body }) => readProvider(sso, caller.tenantId, await draftProvider(sso, caller, body)),
    }),
    route({
      ...one,
      name: "getIdentityProvider",
      method: "get",
      summary: "Get a provider",
      output: provider,
      handle: ({ params }) => readProvider(sso, params.id, params.providerId),
    }),
    route({
      ...one,
      name: "editIdentityProvider",
      method: "patch",
      summary: "Stage an edit. It takes effect after its own test and activation",
      body: edits,
      bodyLimit: BODY_LIMIT,
      output: provider,
      async handle({ caller, params: { id, providerId }, body }) {
        await editProvider(sso, caller, providerId, body);
        return readProvider(sso, id, providerId);
      },
    }),
    route({
      ...one,
      name: "activateIdentityProvider",
      method: "post",
      path: `${one.path}/activate`,
      summary: "Activate the tested version of a provider",
      body: z.object({
        confirm: z.boolean().optional().meta({ description: "Must be true if the provider has a `subjectWarning`." }),
      }),
      output: provider,
      async handle({ caller, params: { id, providerId }, body }) {
        await activateProvider(sso, caller, providerId, body.confirm);
        return readProvider(sso, id, providerId);
      },
    }),
    route({
      ...one,
      name: "disableIdentityProvider",
      method: "post",
      path: `${one.path}/disable`,
      summary: "Disable a provider immediately, and end the sessions that came through it",
      output: provider,
      async handle({ caller, params: { id, providerId } }) {
        await withdrawProvider(sso, caller, providerId, "disabled");
        return readProvider(sso, id, providerId);
      },
    }),
    route({
      ...one,
      name: "removeIdentityProvider",
      method: "delete",
      summary: "Remove a provider and its federated identities. No account is deleted",
      status: 204,
      handle: ({ caller, params }) => withdrawProvider(sso, caller, params.providerId, "removed"),
    }),
    route({
      ...all,
      name: "getSsoPolicy",
      method: "get",
      path: "/api/v1/tenants/{id}/sso-policy",
      summary: "Get the tenant's default provider, and whether SSO is required",
      output: policy,
      handle: ({ params }) => readPolicy(db, params.id),
    }),
    route({
      ...all,
      name: "setSsoPolicy",
      method: "patch",
      path: "/api/v1/tenants/{id}/sso-policy",
      summary: "Set the tenant's default provider, or whether SSO is required",
      body: policy.partial().strict(),
      output: policy,
      async handle({ caller, body }) {
        await setPolicy(sso, caller, body);
        return readPolicy(db, caller.tenantId);
      },
    }),
    route({
      name: "getSamlMetadata",
      method: "get",
      path: "/api/v1/sso/{alias}/metadata",
      summary: "Get our SAML service provider metadata for one identity provider",
      guard: publicAccess,
      params: z.object({ alias: text() }),
      async handle({ params, response }) {
        const metadata = await readOurMetadata(sso, params.alias);
        response.type("application/samlmetadata+xml").send(metadata);
      },
    }),
    ...(["get", "post"] as const).map((method) =>
      route({
        name: method === "get" ? "startFromTile" : "startFromTileByPost",
        method,
        path: "/api/v1/sso/{alias}/start",
        summary: "Start a fresh sign-in from a tile on the provider's dashboard. The query and body are ignored",
        guard: publicAccess,
        params: z.object({ alias: text() }),
        status: 303,
        handle: async ({ params, response }) => response.location(await tileSignInUrl(sso, params.alias)),
      }),
    ),
    route({
      name: "listSignInAttempts",
      method: "get",
      path: "/api/v1/tenants/{id}/sign-in-attempts",
      summary: "List sign-in attempts through the tenant's providers, newest first, with the cause of each failure",
      guard: all.guard,
      params: idParameter,
      query: auditQuery
        .omit({ action: true })
        .extend({ provider: text().optional().meta({ description: "The provider's alias." }) }),
      output: pageOf(auditRecord),
      handle: ({ params, query }) =>
        listAudit(db, { tenantId: params.id, provider: query.provider }, { ...query, action: "sign_in." }),
    }),
  ];
}
