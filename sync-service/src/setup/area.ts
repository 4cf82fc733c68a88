import type { WithAccounts } from "../accounts/area.ts";
import type { Area } from "../base/area.ts";
import { lagRecorder } from "./status/last-day.ts";
import { statusRoutes } from "./status/routes.ts";

/** The health routes are not added here but in health/area.ts, because `serve --sync-only` needs them too. */
export function setupArea(below: WithAccounts): Area {
  below.applier.on("applied", lagRecorder(below.db));
  return { routes: statusRoutes(below) };
}
