import type { WithAccounts } from "../accounts/area.ts";
import type { Area } from "../base/area.ts";
import { lagRecorder } from "./status/last-day.ts";
import { statusRoutes } from "./status/routes.ts";

/** Health, which the core has too, is put together in health/area.ts. */
export function setupArea(below: WithAccounts): Area {
  below.applier.on("applied", lagRecorder(below.db));
  return { routes: statusRoutes(below) };
}
