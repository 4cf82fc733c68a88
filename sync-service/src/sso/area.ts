import type { WithAccounts } from "../accounts/area.ts";
import { requireAccounts } from "../api/access/set-up.ts";
import type { Area } from "../base/area.ts";
import { directoryJobs } from "./directories/jobs.ts";
import { directoryRoutes } from "./directories/routes.ts";
import { applyDirectoriesAtSignIn } from "./directories/sign-ins.ts";
import { domainRoutes } from "./domains/routes.ts";
import { ssoHook } from "./hook.ts";
import { testRoutes } from "./provider-tests/routes.ts";
import { providerJobs } from "./providers/jobs.ts";
import { reapplyProviders } from "./providers/restore.ts";
import { providerRoutes } from "./providers/routes.ts";
import { handleSignInAttempt } from "./providers/sign-ins.ts";
import { scimRouter } from "./scim/router.ts";
import { authenticateSetupLink, SETUP_LINK_PREFIX } from "./setup-links/links.ts";
import { setupLinkRoutes } from "./setup-links/routes.ts";

export function ssoArea(below: WithAccounts): Area {
  below.auditSubscriber.listen((tx, entry) => handleSignInAttempt(tx, below.config, entry));
  below.auditSubscriber.listen((tx, entry) => applyDirectoriesAtSignIn(tx, below.config, entry));
  below.mirror.hooks.add(ssoHook(below.mirror));
  below.identifier.registerTokenPrefix(SETUP_LINK_PREFIX, (token) => authenticateSetupLink(below.db, token));
  below.recovery.add(() => reapplyProviders(below.mirror));
  return {
    routes: requireAccounts(below.setUp, [
      ...domainRoutes({ ...below, dnsServers: below.settings.DNS_SERVERS }),
      ...providerRoutes(below),
      ...testRoutes(below),
      ...setupLinkRoutes(below),
      ...directoryRoutes(below),
    ]),
    routers: [scimRouter(below)],
    jobs: [...providerJobs(below), ...directoryJobs(below)],
  };
}
