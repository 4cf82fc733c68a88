import { z } from "zod";
import { reason } from "../../api/audit/reason.ts";
import { user } from "../../api/representations/user.ts";
import { idParameter, text } from "../../base/http/fields.ts";
import { type Route, route } from "../../base/http/route.ts";
import type { Support } from "../context.ts";
import { linkIdentity, moveIdentity, unlinkIdentity } from "./links.ts";

const link = z.strictObject({ provider: text(), subject: z.string().trim().pipe(text()), reason });
const confirm = z
  .boolean()
  .default(false)
  .meta({ description: "Must be true to remove a user's last sign-in method." });

export function identityRoutes(support: Support): Route[] {
  const contract = { guard: support.guards.steppedUp("users:write"), output: user };

  return [
    route({
      ...contract,
      name: "linkIdentity",
      method: "post",
      path: "/api/v1/users/{id}/identities",
      summary: "Link an identity that is not linked to any user",
      params: idParameter,
      body: link,
      handle: ({ caller, params, body }) => linkIdentity(support, { staff: caller, ...params, ...body }),
    }),
    route({
      ...contract,
      name: "moveIdentity",
      method: "post",
      path: "/api/v1/users/{id}/identities/move",
      summary: "Move an identity from its current user to this user",
      params: idParameter,
      body: link.extend({ confirm }),
      handle: ({ caller, params, body }) => moveIdentity(support, { staff: caller, ...params, ...body }),
    }),
    route({
      ...contract,
      name: "unlinkIdentity",
      method: "delete",
      path: "/api/v1/users/{id}/identities/{provider}",
      summary: "Unlink an identity, including a contested one that another user linked first",
      params: idParameter.extend({ provider: text() }),
      body: z.strictObject({ reason, confirm }),
      handle: ({ caller, params, body }) => unlinkIdentity(support, { staff: caller, ...params, ...body }),
    }),
  ];
}
