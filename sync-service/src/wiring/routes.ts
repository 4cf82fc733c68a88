import { Gate } from "../access/gate.ts";
import { Identifier } from "../access/identify.ts";
import { tokenVerifier } from "../access/tokens.ts";
import { apiKeyRoutes } from "../api-keys/routes.ts";
import { auditRoutes } from "../audit/routes.ts";
import { browserApps } from "../browser-apps/apps.ts";
import { loginRoutes } from "../browser-apps/login-routes.ts";
import { tokenRoutes } from "../browser-apps/token-routes.ts";
import { directoryRoutes } from "../directory/routes.ts";
import { domainRoutes } from "../domains/routes.ts";
import { erasureRoutes } from "../erasure/routes.ts";
import { feedRoute } from "../events/routes.ts";
import { verifyRoute } from "../gateway/verify.ts";
import { statusRoutes } from "../health/status-routes.ts";
import type { Route } from "../http/route.ts";
import { identityRoutes } from "../identities/routes.ts";
import { meRoutes } from "../me/routes.ts";
import { mergeRoutes } from "../merges/routes.ts";
import { checkEmailRoute, providerRoute } from "../registration/discovery-routes.ts";
import { registrationRoutes } from "../registration/routes.ts";
import type { ServiceSettings } from "../runtime/settings.ts";
import { sessionRoutes } from "../sessions/routes.ts";
import { providerRoutes } from "../sso/routes.ts";
import { setupLinkRoutes } from "../sso/setup-links.ts";
import { testRoutes } from "../sso/test-routes.ts";
import { repairRoutes } from "../support/repair-routes.ts";
import { supportRoutes } from "../support/routes.ts";
import { invitationRoutes } from "../tenants/invitation-routes.ts";
import { memberRoutes } from "../tenants/member-routes.ts";
import { tenantRoutes } from "../tenants/routes.ts";
import { lifecycleRoutes } from "../users/lifecycle-routes.ts";
import { userRoutes } from "../users/routes.ts";
import { deliveryRoutes } from "../webhooks/delivery-routes.ts";
import { webhookRoutes } from "../webhooks/routes.ts";
import type { Service } from "./service.ts";

/** Everything under /api/v1. Where two paths could match a request, the earlier one wins. */
export function apiRoutes(
  { config, vault, mirror, sessions, keys, applier, feed, addresses, outbound }: Service,
  settings: ServiceSettings,
): Route[] {
  const { db } = mirror;
  const { publicUrl, consoleUrl } = addresses;
  const identifier = new Identifier(mirror, sessions, tokenVerifier(addresses.issuer, keys), config);
  const gate = new Gate(identifier, db);
  const appNamed = browserApps(config, addresses, vault);
  const sso = { mirror, vault, addresses, outbound };
  return [
    verifyRoute(config, gate),
    ...userRoutes(mirror, gate),
    feedRoute(feed, gate),
    ...directoryRoutes(db, config, gate),
    ...meRoutes(mirror, config, vault, gate),
    ...registrationRoutes(mirror, config, vault, gate),
    providerRoute(db, config, addresses),
    ...(settings.CHECK_EMAIL ? [checkEmailRoute(db)] : []),
    ...loginRoutes({ db, vault, identifier, appNamed, publicUrl }),
    ...tokenRoutes({ mirror, sessions, vault, gate, config, appNamed }),
    ...sessionRoutes(db, sessions, vault, gate),
    ...tenantRoutes(mirror, config, gate),
    ...memberRoutes(db, gate),
    ...invitationRoutes(db, config, vault, gate, consoleUrl),
    ...domainRoutes(mirror, config, settings.DNS_SERVERS, gate),
    ...providerRoutes(sso, sessions, gate),
    ...testRoutes(sso, config, gate),
    ...setupLinkRoutes(db, vault, gate, consoleUrl),
    ...lifecycleRoutes(db, sessions, vault, gate),
    ...apiKeyRoutes(db, config, gate),
    ...webhookRoutes(db, feed, vault, outbound, gate),
    ...deliveryRoutes(db, gate),
    ...supportRoutes(mirror, gate),
    ...repairRoutes(mirror, sessions, vault, gate),
    ...identityRoutes(mirror, vault, gate),
    ...mergeRoutes(mirror, sessions, vault, gate),
    ...erasureRoutes(mirror, sessions, vault, gate),
    ...statusRoutes(mirror, applier, gate),
    ...auditRoutes(db, gate),
  ];
}
