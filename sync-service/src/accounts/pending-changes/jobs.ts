import { type Handler, handle } from "../../base/jobs/job.ts";
import { checkApplied } from "./apply.ts";
import { pushTenantState } from "./push-tenant.ts";
import { pushUserState } from "./push-user.ts";
import { pushTenant, pushUser, retryJob } from "./queue.ts";
import type { PushContext } from "./refusals.ts";

export function pendingChangeJobs(pushContext: PushContext): Handler[] {
  return [
    handle(pushUser, async ({ userId }) => checkApplied(await pushUserState(pushContext, userId))),
    handle(pushTenant, ({ tenantId }) => pushTenantState(pushContext, tenantId)),
    retryJob(pushContext.mirror),
  ];
}
