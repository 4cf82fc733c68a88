import { type Handler, handle } from "../../base/jobs/job.ts";
import { pushTenant, pushUser, retryJob } from "./open-wishes.ts";
import { checkSettled } from "./pursue.ts";
import { pushTenantState } from "./push-tenant.ts";
import { pushUserState } from "./push-user.ts";
import type { Wishing } from "./refusals.ts";

export function wishJobs(wishing: Wishing): Handler[] {
  return [
    handle(pushUser, async ({ userId }) => checkSettled(await pushUserState(wishing, userId))),
    handle(pushTenant, ({ tenantId }) => pushTenantState(wishing, tenantId)),
    retryJob(wishing.mirror),
  ];
}
