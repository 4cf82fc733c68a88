import { z } from "zod";
import type { Gate } from "../access/gate.ts";
import { idParameter, text } from "../http/fields.ts";
import { pageOf } from "../http/page.ts";
import { notFound } from "../http/problem.ts";
import { type Route, route } from "../http/route.ts";
import type { Mirror } from "../mirror/mirror.ts";
import { fetchUnseenUser } from "../mirror/refresh-users.ts";
import { findUser, listUsers } from "./read.ts";
import { deletedFilter, type User, user, userFilters } from "./schema.ts";

export function userRoutes(mirror: Mirror, gate: Gate): Route[] {
  const { db } = mirror;
  const guard = gate.platform("users:read");
  return [
    route({
      name: "listUsers",
      method: "get",
      path: "/api/v1/users",
      summary: "List the users that match every given filter",
      guard,
      query: userFilters,
      output: pageOf(user),
      handle: ({ query }) => listUsers(db, query),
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
      async handle({ params, query }) {
        let found = await findUser(db, params);
        if (!found && (await fetchUnseenUser(mirror, params.keycloakId))) found = await findUser(db, params);
        return visible(found, query.includeDeleted);
      },
    }),
    route({
      name: "getUser",
      method: "get",
      path: "/api/v1/users/{id}",
      summary: "Get a user",
      guard,
      params: idParameter,
      query: z.strictObject(deletedFilter),
      output: user,
      handle: async ({ params, query }) => visible(await findUser(db, params), query.includeDeleted),
    }),
  ];
}

function visible(found: User | undefined, includeDeleted: boolean): User {
  if (!found || (found.deletedAt && !includeDeleted)) throw notFound("user");
  return found;
}
