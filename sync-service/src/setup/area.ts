import type { WithAccounts } from "../accounts/area.ts";
import type { Area } from "../base/area.ts";
import { lagRecorder } from "./health/last-day.ts";
import { healthRoutes } from "./health/routes.ts";
import { checkSetUp } from "./health/start-checks.ts";
import { statusRoutes } from "./health/status-routes.ts";

export function setupArea(below: WithAccounts): Area {
  below.applier.on("applied", lagRecorder(below.db));
  return { routes: [...statusRoutes(below), ...healthRoutes(below)], check: () => checkSetUp(below) };
}
