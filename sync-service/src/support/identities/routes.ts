import { z } from "zod";
import { reason } from "../../api/audit/reason.ts";
import { user } from "../../api/representations/user.ts";
import { idParameter, text } from "../../base/http/fields.ts";
import { type Route, route } from "../../base/http/route.ts";
import type { Support } from "../context.ts";
import { linkIdentity, moveIdentity, unlinkIdentity } from "./links.ts";

const link = z.strictObject({ provider: text(), subject: z.string().trim().pipe(text()), reason });
const confirm = z.boolean().default(false).meta({ description: "Needed to take away somebody's last way in." });

export function identityRoutes(support: Support): Route[] {
  const contract = { guard: support.guards.steppedUp("users:write"), output: user };

  return [
    route({
      ...contract,
      name: "linkIdentity",
      method: "post",
      path: "/api/v1/users/{id}/identities",
      summary: "Link an identity that nobody holds",
      params: idParameter,
      body: link,
      handle: ({ caller, params, body }) => linkIdentity(support, { staff: caller, ...params, ...body }),
    }),
    route({
      ...contract,
      name: "moveIdentity",
      method: "post",
      path: "/api/v1/users/{id}/identities/move",
      summary: "Take an identity from the user who holds it, and give it to this one",
      params: idParameter,
      body: link.extend({ confirm }),
      handle: ({ caller, params, body }) => moveIdentity(support, { staff: caller, ...params, ...body }),
    }),
    route({
      ...contract,
      name: "unlinkIdentity",
      method: "delete",
      path: "/api/v1/users/{id}/identities/{provider}",
      summary: "Unlink an identity, or a claim to one that another user holds",
      params: idParameter.extend({ provider: text() }),
      body: z.strictObject({ reason, confirm }),
      handle: ({ caller, params, body }) => unlinkIdentity(support, { staff: caller, ...params, ...body }),
    }),
  ];
}
