import { z } from "zod";
import { idParameter, uuid } from "../../base/http/fields.ts";
import { email } from "../../base/http/normalized-fields.ts";
import { pageOf } from "../../base/http/page.ts";
import { sharedRateLimit } from "../../base/http/rate-limit.ts";
import { type Route, route } from "../../base/http/route.ts";
import type { Sso } from "../context.ts";
import { createSetupLink, DAYS_VALID, listSetupLinks, revokeSetupLink, setupLink } from "./links.ts";

export function setupLinkRoutes(sso: Sso): Route[] {
  const { db, guards } = sso;
  // A setup link lets its holder configure the tenant's SSO without an account, so it has the sso:write permission.
  // These routes require members:write instead, so that the holder cannot manage setup links.
  const all = {
    path: "/api/v1/tenants/{id}/setup-links",
    guard: guards.inTenant("members:write"),
    params: idParameter,
  };
  const limit = sharedRateLimit(db, "setup-link", 20, 3600);
  return [
    route({
      ...all,
      name: "createSetupLink",
      method: "post",
      summary: `Create a link that opens this tenant's single sign-on pages for ${DAYS_VALID} days, and mail it if an email is given`,
      body: z.strictObject({ email: email.optional() }),
      status: 201,
      output: setupLink.extend({
        url: z.string().meta({ description: "Returned only once. The part after the # is a bearer token." }),
      }),
      async handle({ caller, body }) {
        await limit(caller.callerId);
        return createSetupLink(sso, caller, body.email);
      },
    }),
    route({
      ...all,
      name: "listSetupLinks",
      method: "get",
      summary: "List the tenant's unexpired setup links",
      output: pageOf(setupLink),
      handle: async ({ params }) => ({ data: await listSetupLinks(db, params.id), nextCursor: null }),
    }),
    route({
      ...all,
      name: "revokeSetupLink",
      method: "delete",
      path: `${all.path}/{linkId}`,
      summary: "Revoke a setup link",
      params: idParameter.extend({ linkId: uuid }),
      status: 204,
      handle: ({ caller, params }) => revokeSetupLink(db, caller, params.linkId),
    }),
  ];
}
