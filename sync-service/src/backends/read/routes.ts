import { profile } from "../../api/representations/profile.ts";
import { idParameter } from "../../base/http/fields.ts";
import { pageOf } from "../../base/http/page.ts";
import { type Route, route } from "../../base/http/route.ts";
import type { Backends } from "../context.ts";
import { listLiveSessions, liveSession, readProfileFor } from "./users.ts";

/** Routes for reading a user's profile and live sessions, which `GET /users/{id}` does not return. */
export function readRoutes({ db, guards }: Backends): Route[] {
  return [
    route({
      name: "getUserProfile",
      method: "get",
      path: "/api/v1/users/{id}/profile",
      summary: "Get a user's profile. A tenant's API key cannot call this",
      guard: guards.platform("users:read"),
      params: idParameter,
      output: profile,
      handle: ({ caller, params }) => readProfileFor(db, caller, params.id),
    }),
    route({
      name: "listUserSessions",
      method: "get",
      path: "/api/v1/users/{id}/sessions",
      summary: "List a user's live sessions, with their push tokens",
      guard: guards.backend("sessions:read"),
      params: idParameter,
      output: pageOf(liveSession),
      handle: async ({ params }) => ({ data: await listLiveSessions(db, params.id), nextCursor: null }),
    }),
  ];
}
