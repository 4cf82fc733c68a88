import { createHash } from "node:crypto";
import type { Request, Response } from "express";
import { z } from "zod";
import { idParameter, text, uuid } from "../../base/http/fields.ts";
import { pageOf } from "../../base/http/page.ts";
import { notFound } from "../../base/http/problem.ts";
import { type Route, route } from "../../base/http/route.ts";
import type { Reader } from "../access/guards.ts";
import type { Api } from "../context.ts";
import { type User, user } from "../representations/user.ts";
import { deletedFilter, userFilters } from "./filters.ts";
import { scopeUsersToTenant } from "./tenant-scope.ts";
import { listUsersFor, lookUpUsersFor, userFinders } from "./users.ts";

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

/**
 * Sets the ETag, and the status 304 if the client already has it. The ETag hashes the whole representation instead of
 * using the user's version, because a change to a group's roles changes the representation but not the version.
 */
function setEtag(found: User, request: Request, response: Response): void {
  const etag = `"${createHash("sha1").update(JSON.stringify(found)).digest("base64url")}"`;
  response.setHeader("etag", etag);
  if (request.get("if-none-match")?.includes(etag)) response.status(304);
}

export function userRoutes({ db, mirror, guards }: Api): Route[] {
  const { byId, byKeycloakId } = userFinders(mirror);
  const guard = guards.reader("users:read");

  async function respondWithUser(
    found: User | undefined,
    call: { caller: Reader; query: { includeDeleted: boolean }; request: Request; response: Response },
  ): Promise<User> {
    const [shown] = await scopeUsersToTenant(db, found ? [found] : [], call.caller.onlyTenantId);
    if (!shown || (shown.deletedAt && !call.query.includeDeleted)) throw notFound("user");
    setEtag(shown, call.request, call.response);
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
      handle: ({ caller, query }) => listUsersFor(db, caller, query),
    }),
    route({
      name: "lookUpUsers",
      method: "post",
      path: "/api/v1/users/lookup",
      summary: "Look up as many as 1,000 users by id, Keycloak id or email. Deleted users are reported as missing",
      guard,
      body: lookup,
      bodyLimit: 300_000,
      output: z.object({ data: z.array(user), missing: z.array(z.string()) }),
      handle: ({ caller, body }) => lookUpUsersFor(db, caller, body),
    }),
    route({
      name: "getUserByKeycloakId",
      method: "get",
      path: "/api/v1/users/by-keycloak-id/{keycloakId}",
      summary: "Get a user by Keycloak id (a token's sub). A user who is not mirrored yet is fetched from Keycloak",
      guard,
      params: z.object({ keycloakId: text() }),
      query: z.strictObject(deletedFilter),
      output: user,
      handle: async (call) => respondWithUser(await byKeycloakId(call.params.keycloakId), call),
    }),
    route({
      name: "getUser",
      method: "get",
      path: "/api/v1/users/{id}",
      summary: "Get a user. Supports If-None-Match",
      guard,
      params: idParameter,
      query: z.strictObject(deletedFilter),
      output: user,
      handle: async (call) => respondWithUser(await byId(call.params.id), call),
    }),
  ];
}
