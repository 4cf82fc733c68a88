import type { WithAccounts } from "../accounts/area.ts";
import { requireAccounts } from "../api/access/set-up.ts";
import type { Area } from "../base/area.ts";
import { API_KEY_PREFIX, apiKeyAuthenticator } from "./api-keys/authenticate.ts";
import { apiKeyRoutes } from "./api-keys/routes.ts";
import { verifyRoute } from "./gateway/routes.ts";
import { readRoutes } from "./read/routes.ts";
import { rotationJob } from "./signing-keys/rotate.ts";
import { idempotencyExpiryJob } from "./write/idempotency.ts";
import { writeRoutes } from "./write/routes.ts";

export function backendsArea(below: WithAccounts): Area {
  const { settings, mirror } = below;
  below.identifier.registerTokenPrefix(API_KEY_PREFIX, apiKeyAuthenticator(below.db));
  return {
    routes: [
      verifyRoute(below),
      ...readRoutes(below),
      ...apiKeyRoutes(below),
      ...requireAccounts(below.setUp, writeRoutes(below)),
    ],
    jobs: [
      rotationJob({ mirror, setUp: below.setUp, days: settings.KEY_ROTATION_DAYS }),
      idempotencyExpiryJob(below.db),
    ],
  };
}
