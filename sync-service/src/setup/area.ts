import type { WithAccounts } from "../accounts/area.ts";
import type { Area } from "../base/area.ts";
import { lagRecorder } from "./status/last-day.ts";
import { statusRoutes } from "./status/routes.ts";

/**
 * Adds the status routes and records the sync lag. The health routes are in health/area.ts instead, because `serve
 * --sync-only` needs them and does not call this function.
 */
export function setupArea(below: WithAccounts): Area {
  below.applier.on("applied", lagRecorder(below.db));
  return { routes: statusRoutes(below) };
}
