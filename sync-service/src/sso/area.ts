import type { WithAccounts } from "../accounts/area.ts";
import { needingAccounts } from "../api/access/set-up.ts";
import type { Area } from "../base/area.ts";
import { directoryJobs } from "./directories/jobs.ts";
import { directoryRoutes } from "./directories/routes.ts";
import { followSignIn } from "./directories/sign-ins.ts";
import { domainRoutes } from "./domains/routes.ts";
import { ssoHook } from "./hook.ts";
import { testRoutes } from "./provider-tests/routes.ts";
import { providerJobs } from "./providers/jobs.ts";
import { reapplyProviders } from "./providers/restore.ts";
import { providerRoutes } from "./providers/routes.ts";
import { followAttempt } from "./providers/sign-ins.ts";
import { scimRouter } from "./scim/router.ts";
import { holderOfSetupLink, SETUP_LINK_PREFIX } from "./setup-links/links.ts";
import { setupLinkRoutes } from "./setup-links/routes.ts";

export function ssoArea(below: WithAccounts): Area {
  below.history.listen((tx, entry) => followAttempt(tx, below.config, entry));
  below.history.listen((tx, entry) => followSignIn(tx, below.config, entry));
  below.mirror.hooks.add(ssoHook(below.mirror));
  below.identifier.accept(SETUP_LINK_PREFIX, (token) => holderOfSetupLink(below.db, token));
  below.recovery.add(() => reapplyProviders(below.mirror));
  return {
    routes: needingAccounts(below.setUp, [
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
