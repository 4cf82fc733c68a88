import { AsyncLocalStorage } from "node:async_hooks";

/**
 * Describes the request or job that the running code belongs to. It decides which share of the database pool the code
 * may use, and the priority of the jobs that it enqueues.
 */
export interface Workload {
  /** Whether the work takes access away, as a suspension does. */
  isRevocation?: boolean;
  /** The tenant whose bulk request, such as a SCIM call or an invitation, caused the work. */
  tenantId?: string;
  /**
   * The tenant's id, if this request changes a tenant and comes from one of its own members, or from someone with its
   * setup link (which lets them set up the tenant's SSO without an account).
   */
  adminOf?: string;
}

const storage = new AsyncLocalStorage<Workload>();

let running = 0;

export async function runAs<T>(workload: Workload, work: () => Promise<T>): Promise<T> {
  running++;
  try {
    return await storage.run(workload, work);
  } finally {
    // While an AsyncLocalStorage is enabled, Node 20 runs a hook for every promise in the process. Disabling it when
    // unused keeps that cost away from hot paths such as `/auth/verify`.
    if (--running === 0) storage.disable();
  }
}

export function currentWorkload(): Workload {
  return storage.getStore() ?? {};
}
