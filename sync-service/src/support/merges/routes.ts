import { z } from "zod";
import { reason } from "../../api/audit/reason.ts";
import { idParameter, uuid } from "../../base/http/fields.ts";
import { type Route, route } from "../../base/http/route.ts";
import { credential } from "../../base/keycloak/credentials.ts";
import type { Support } from "../context.ts";
import { mergeChoices } from "./plan.ts";
import { mergeRepresentation } from "./representation.ts";
import { previewMerge, readMerge, startMerge, startUndo } from "./requests.ts";

export function mergeRoutes(support: Support): Route[] {
  const { guards } = support;
  const changing = { method: "post", guard: guards.steppedUp("users:write"), output: mergeRepresentation } as const;

  return [
    route({
      name: "previewMerge",
      method: "post",
      path: "/api/v1/merges/preview",
      summary: "Preview merging the source user into the target user, without changing either",
      guard: guards.staff("users:write"),
      body: z
        .strictObject({ sourceId: uuid, targetId: uuid })
        .refine(({ sourceId, targetId }) => sourceId !== targetId, {
          path: ["targetId"],
          error: "Must not be the source",
        }),
      output: mergeRepresentation,
      handle: ({ caller, body }) => previewMerge(support, caller, body),
    }),
    route({
      ...changing,
      name: "mergeUsers",
      path: "/api/v1/merges",
      summary: "Apply a previewed merge, unless either account has changed since the preview. Idempotent",
      body: z.strictObject({ previewId: uuid, choices: mergeChoices.default({}), reason }),
      handle: ({ caller, body: { previewId, ...body } }) =>
        startMerge(support, { staff: caller, id: previewId, ...body }),
    }),
    route({
      name: "getMerge",
      method: "get",
      path: "/api/v1/merges/{id}",
      summary: "Get a merge and its state",
      guard: guards.staff("users:read"),
      params: idParameter,
      output: mergeRepresentation.extend({
        credentialsAddedSince: z.array(credential).nullable().meta({
          description:
            "The credentials that the target user has added since the merge. Null if Keycloak is unavailable.",
        }),
      }),
      handle: ({ params }) => readMerge(support.mirror, params.id),
    }),
    route({
      ...changing,
      name: "undoMerge",
      path: "/api/v1/merges/{id}/undo",
      summary: "Undo a merge, and end the target user's sessions",
      params: idParameter,
      body: z.strictObject({
        reason,
        removeCredentials: z
          .boolean()
          .default(false)
          .meta({ description: "Also remove the credentials that the target user has added since the merge." }),
      }),
      handle: ({ caller, params, body }) => startUndo(support, { staff: caller, ...params, ...body }),
    }),
  ];
}
