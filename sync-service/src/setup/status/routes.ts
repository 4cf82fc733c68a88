import { z } from "zod";
import type { WithApi } from "../../api/area.ts";
import { optionalReason } from "../../api/audit/reason.ts";
import { idParameter } from "../../base/http/fields.ts";
import { type Route, route } from "../../base/http/route.ts";
import { readSyncStatus, retryJob, retryParked, syncStatus } from "./status.ts";

export function statusRoutes(below: WithApi): Route[] {
  const { db, guards } = below;
  const retrying = {
    method: "post",
    guard: guards.staff("operations:write"),
    body: optionalReason,
    status: 204,
  } as const;
  return [
    route({
      name: "getStatus",
      method: "get",
      path: "/api/v1/operations",
      summary: "Get the sync status, with the first 100 failed jobs and parked messages",
      guard: guards.staff("operations:read"),
      output: syncStatus,
      handle: () => readSyncStatus(below),
    }),
    route({
      ...retrying,
      name: "retryJob",
      path: "/api/v1/operations/jobs/{id}/retry",
      summary: "Run a failed job again now",
      params: z.object({ id: z.string().regex(/^\d{1,18}$/) }),
      handle: ({ caller, params, body }) => retryJob(db, { staff: caller, ...params, ...body }),
    }),
    route({
      ...retrying,
      name: "retryParkedMessage",
      path: "/api/v1/operations/parked/{id}/retry",
      summary: "Process a parked message again",
      params: idParameter,
      handle: ({ caller, params, body }) => retryParked(below, { staff: caller, ...params, ...body }),
    }),
  ];
}
