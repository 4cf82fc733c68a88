import { z } from "zod";
import type { Gate } from "../access/gate.ts";
import { audit } from "../audit/record.ts";
import { idParameter, text } from "../http/fields.ts";
import { pageOf } from "../http/page.ts";
import { type Route, route } from "../http/route.ts";
import type { Mirror } from "../mirror/mirror.ts";
import { user } from "../users/schema.ts";
import { reason } from "../users/staff-actions.ts";
import { caseQuery, listCases, supportCase } from "./cases.ts";
import { overview, readOverview } from "./overview.ts";
import { findPeople } from "./search.ts";

export function supportRoutes(mirror: Mirror, gate: Gate): Route[] {
  const { db } = mirror;
  const reading = { method: "get", guard: gate.staff("users:read") } as const;
  return [
    route({
      ...reading,
      name: "findPeople",
      path: "/api/v1/support/search",
      summary: "The 25 best matches for an email, name, phone, subject, user id or Keycloak id",
      query: z.strictObject({ q: z.string().trim().pipe(text()) }),
      output: pageOf(user),
      handle: async ({ query }) => ({ data: await findPeople(db, query.q), nextCursor: null }),
    }),
    route({
      ...reading,
      name: "getUserOverview",
      path: "/api/v1/users/{id}/overview",
      summary: "All that support needs to know of a user. Looking is audited",
      params: idParameter,
      output: overview,
      async handle({ caller, params }) {
        const found = await readOverview(mirror, params.id);
        await audit(db, {
          action: "user.viewed",
          actorId: caller.user.id,
          userId: params.id,
          sessionId: caller.session.id,
        });
        return found;
      },
    }),
    route({
      ...reading,
      name: "listCases",
      path: "/api/v1/support/cases",
      summary: "What needs a person",
      query: caseQuery,
      output: pageOf(supportCase),
      handle: ({ query }) => listCases(db, query),
    }),
    route({
      name: "dismissCase",
      method: "post",
      path: "/api/v1/support/cases/{id}/dismiss",
      summary: "Take a case off the queue, and change no account",
      guard: gate.staff("users:write"),
      params: idParameter,
      body: z.strictObject({ reason }),
      status: 204,
      handle: ({ caller, params, body }) =>
        db.$transaction(async (tx) => {
          await tx.dismissedCase.createMany({ data: [params], skipDuplicates: true });
          await audit(tx, {
            action: "case.dismissed",
            actorId: caller.user.id,
            details: { ...body, caseId: params.id },
          });
        }),
    }),
  ];
}
