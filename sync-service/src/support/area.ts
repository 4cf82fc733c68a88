import type { WithAccounts } from "../accounts/area.ts";
import { requireAccounts } from "../api/access/set-up.ts";
import type { Area } from "../base/area.ts";
import { actionRoutes } from "./desk/action-routes.ts";
import { addAllCaseHints, casesJob } from "./desk/cases.ts";
import { deskRoutes } from "./desk/routes.ts";
import { erasureJobs } from "./erasure/erase.ts";
import { eraseAgain } from "./erasure/restore.ts";
import { erasureRoutes } from "./erasure/routes.ts";
import { supportHook } from "./hook.ts";
import { identityRoutes } from "./identities/routes.ts";
import { mergeRoutes } from "./merges/routes.ts";
import { mergeJobs } from "./merges/run.ts";

export function supportArea(below: WithAccounts): Area {
  below.mirror.hooks.add(supportHook);
  below.recovery.add(() => eraseAgain(below));
  return {
    routes: requireAccounts(below.setUp, [
      ...deskRoutes(below),
      ...actionRoutes(below),
      ...identityRoutes(below),
      ...mergeRoutes(below),
      ...erasureRoutes(below),
    ]),
    jobs: [...mergeJobs(below), ...erasureJobs(below), casesJob(below.db)],
    catchUp: addAllCaseHints,
  };
}
