import { handle, type JobHandler } from "../../base/jobs/job.ts";
import { checkApplied } from "./apply.ts";
import { pushTenantState } from "./push-tenant.ts";
import { pushUserState } from "./push-user.ts";
import { pushRetryJob, pushTenant, pushUser } from "./queue.ts";
import type { PushContext } from "./refusals.ts";

export function pendingChangeJobs(pushContext: PushContext): JobHandler[] {
  return [
    handle(pushUser, async ({ userId }) => checkApplied(await pushUserState(pushContext, userId))),
    handle(pushTenant, ({ tenantId }) => pushTenantState(pushContext, tenantId)),
    pushRetryJob(pushContext.mirror),
  ];
}
