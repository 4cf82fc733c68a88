import { needingAccounts } from "../accounts/access/set-up.ts";
import type { WithAccounts } from "../accounts/area.ts";
import type { Area } from "../base/area.ts";
import { API_KEY_PREFIX, keyHolderFinder } from "./api-keys/holder.ts";
import { apiKeyRoutes } from "./api-keys/routes.ts";
import { feedRoute } from "./feed/routes.ts";
import { verifyRoute } from "./gateway/routes.ts";
import { listRoutes } from "./read/list-routes.ts";
import { userRoutes } from "./read/user-routes.ts";
import { rotationJob } from "./signing-keys/rotate.ts";
import { deliveryRoutes } from "./webhooks/delivery-routes.ts";
import { registerWebhookMetrics } from "./webhooks/metrics.ts";
import { webhookRoutes } from "./webhooks/routes.ts";
import { sendWebhooks } from "./webhooks/sender.ts";
import { keptAnswersJob } from "./write/once.ts";
import { writeRoutes } from "./write/routes.ts";

export function backendsArea(below: WithAccounts): Area {
  const { settings, mirror } = below;
  registerWebhookMetrics(below);
  below.identifier.accept(API_KEY_PREFIX, keyHolderFinder(below.db));
  return {
    routes: [
      verifyRoute(below),
      ...userRoutes(below),
      feedRoute(below),
      ...listRoutes(below),
      ...apiKeyRoutes(below),
      ...webhookRoutes(below),
      ...deliveryRoutes(below),
      ...needingAccounts(below.setUp, writeRoutes(below)),
    ],
    jobs: [rotationJob({ mirror, setUp: below.setUp, days: settings.KEY_ROTATION_DAYS }), keptAnswersJob(below.db)],
    start: ({ stop }) => sendWebhooks({ ...below, stop }),
  };
}
