import type { WithAccounts } from "../accounts/area.ts";
import { needingAccounts } from "../api/access/set-up.ts";
import type { Area } from "../base/area.ts";
import { API_KEY_PREFIX, keyHolderFinder } from "./api-keys/holder.ts";
import { apiKeyRoutes } from "./api-keys/routes.ts";
import { verifyRoute } from "./gateway/routes.ts";
import { readRoutes } from "./read/routes.ts";
import { rotationJob } from "./signing-keys/rotate.ts";
import { idempotencyExpiryJob } from "./write/idempotency.ts";
import { writeRoutes } from "./write/routes.ts";

export function backendsArea(below: WithAccounts): Area {
  const { settings, mirror } = below;
  below.identifier.accept(API_KEY_PREFIX, keyHolderFinder(below.db));
  return {
    routes: [
      verifyRoute(below),
      ...readRoutes(below),
      ...apiKeyRoutes(below),
      ...needingAccounts(below.setUp, writeRoutes(below)),
    ],
    jobs: [
      rotationJob({ mirror, setUp: below.setUp, days: settings.KEY_ROTATION_DAYS }),
      idempotencyExpiryJob(below.db),
    ],
  };
}
