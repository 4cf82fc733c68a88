import type { Area } from "../base/area.ts";
import type { WithMirror } from "../mirror/area.ts";
import { Guards } from "./access/guards.ts";
import { CallerIdentifier } from "./access/identify.ts";
import { type CurrentSetUp, currentSetUp } from "./access/set-up.ts";
import { SigningKeys } from "./access/signing-keys.ts";
import { tokenVerifier } from "./access/tokens.ts";
import { auditRetentionJob } from "./audit/jobs.ts";
import { feedRoute } from "./feed/routes.ts";
import type { Policy } from "./policy.ts";
import { listRoutes } from "./read/list-routes.ts";
import { tenantRoutes } from "./read/tenant-routes.ts";
import { userRoutes } from "./read/user-routes.ts";
import { deliveryExpiryJob } from "./webhooks/deliveries.ts";
import { deliveryRoutes } from "./webhooks/delivery-routes.ts";
import { registerWebhookMetrics } from "./webhooks/metrics.ts";
import { webhookRoutes } from "./webhooks/routes.ts";
import { sendWebhooks } from "./webhooks/sender.ts";

/**
 * What the `api` area (a top-level folder of the service) and the areas below it provide to the areas built on them.
 */
export interface WithApi extends WithMirror {
  config: Policy;
  setUp: CurrentSetUp;
  identifier: CallerIdentifier;
  guards: Guards;
}

export function apiArea(below: WithMirror, config: Policy): Area & { offers: WithApi } {
  const { settings, db, addresses, mirror } = below;
  const setUp = currentSetUp(mirror);
  const keys = new SigningKeys(mirror.keycloak.realm, db);
  const identifier = new CallerIdentifier({ mirror, config, setUp, verify: tokenVerifier(addresses.issuer, keys) });
  const offers = { ...below, config, setUp, identifier, guards: new Guards({ identifier, db, config }) };
  registerWebhookMetrics(below);
  return {
    offers,
    routes: [
      ...userRoutes(offers),
      feedRoute(offers),
      ...listRoutes(offers),
      ...tenantRoutes(offers),
      ...webhookRoutes(offers),
      ...deliveryRoutes(offers),
    ],
    jobs: [auditRetentionJob({ db, retentionDays: settings.AUDIT_RETENTION_DAYS }), deliveryExpiryJob(db)],
    start({ stop }) {
      keys.reloadIfOld();
      return sendWebhooks({ ...offers, stop });
    },
  };
}
