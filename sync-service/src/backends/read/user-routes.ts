import { createHash } from "node:crypto";
import type { Request, Response } from "express";
import { z } from "zod";
import type { Gate, Reader } from "../access/gate.ts";
import { idParameter, text, uuid } from "../http/fields.ts";
import { pageOf } from "../http/page.ts";
import { forbidden, notFound } from "../http/problem.ts";
import { type Route, route } from "../http/route.ts";
import type { Mirror } from "../mirror/mirror.ts";
import { fetchUnseenUser } from "../mirror/refresh-users.ts";
import { confineUsers } from "./confine.ts";
import { listUsers, lookUpUsers, userFinders } from "./read.ts";
import { deletedFilter, type User, user, userFilters } from "./schema.ts";

const MAX_LOOKUP = 1000;

const lookup = z
  .strictObject({
    ids: z.array(uuid).default([]),
    keycloakIds: z.array(text()).default([]),
    emails: z.array(text()).default([]),
  })
  .refine((lists) => Object.values(lists).flat().length <= MAX_LOOKUP, {
    error: `Must name at most ${MAX_LOOKUP} users`,
  });

/** Of the whole document and not its version, which a change to a group's roles leaves as it was. */
function tag(found: User, request: Request, response: Response): void {
  const etag = `"${createHash("sha1").update(JSON.stringify(found)).digest("base64url")}"`;
  response.setHeader("etag", etag);
  if (request.get("if-none-match")?.includes(etag)) response.status(304);
}

export function userRoutes(mirror: Mirror, gate: Gate): Route[] {
  const { db } = mirror;
  const { byId, byKeycloakId } = userFinders(db);
  const guard = gate.reader("users:read");

  async function answer(
    found: User | undefined,
    call: { caller: Reader; query: { includeDeleted: boolean }; request: Request; response: Response },
  ): Promise<User> {
    const [shown] = await confineUsers(db, found ? [found] : [], call.caller.onlyTenantId);
    if (!shown || (shown.deletedAt && !call.query.includeDeleted)) throw notFound("user");
    tag(shown, call.request, call.response);
    return shown;
  }

  return [
    route({
      name: "listUsers",
      method: "get",
      path: "/api/v1/users",
      summary: "List the users that match every given filter",
      guard,
      query: userFilters,
      output: pageOf(user),
      async handle({ caller: { onlyTenantId }, query: { tenantId = onlyTenantId, ...filters } }) {
        if (onlyTenantId && tenantId !== onlyTenantId) throw notFound("tenant");
        if (onlyTenantId && (filters.role || filters.group || filters.provider))
          throw forbidden("An API key cannot filter by role, group or provider.");
        const page = await listUsers(db, { ...filters, tenantId });
        return { ...page, data: await confineUsers(db, page.data, onlyTenantId) };
      },
    }),
    route({
      name: "lookUpUsers",
      method: "post",
      path: "/api/v1/users/lookup",
      summary: "Resolve up to 1,000 ids, Keycloak ids and emails. Deleted users are among the missing",
      guard,
      body: lookup,
      bodyLimit: 300_000,
      output: z.object({ data: z.array(user), missing: z.array(z.string()) }),
      async handle({ caller, body }) {
        const data = await confineUsers(db, await lookUpUsers(db, body), caller.onlyTenantId);
        const found = new Set(
          data.flatMap(({ id, keycloakId, email }) => [id, keycloakId.toLowerCase(), email?.toLowerCase()]),
        );
        return {
          data,
          missing: Object.values(body)
            .flat()
            .filter((key) => !found.has(key.toLowerCase())),
        };
      },
    }),
    route({
      name: "getUserByKeycloakId",
      method: "get",
      path: "/api/v1/users/by-keycloak-id/{keycloakId}",
      summary: "Get a user by a token's subject, from Keycloak if the row has not arrived yet",
      guard,
      params: z.object({ keycloakId: text() }),
      query: z.strictObject(deletedFilter),
      output: user,
      async handle(call) {
        let found = await byKeycloakId(call.params.keycloakId);
        if (!found && (await fetchUnseenUser(mirror, call.params.keycloakId)))
          found = await byKeycloakId(call.params.keycloakId);
        return answer(found, call);
      },
    }),
    route({
      name: "getUser",
      method: "get",
      path: "/api/v1/users/{id}",
      summary: "Get a user. It honours If-None-Match",
      guard,
      params: idParameter,
      query: z.strictObject(deletedFilter),
      output: user,
      handle: async (call) => answer(await byId(call.params.id), call),
    }),
  ];
}
