import { AsyncLocalStorage } from "node:async_hooks";

/** What the running code is part of. It decides which connections the code may use, and where its jobs queue. */
export interface Workload {
  isRevocation?: boolean;
  /** The tenant that has caused it. */
  tenantId?: string;
  /** The tenant that one of its own people is changing by this request. */
  adminOf?: string;
}

const storage = new AsyncLocalStorage<Workload>();

let running = 0;

export async function runAs<T>(workload: Workload, work: () => Promise<T>): Promise<T> {
  running++;
  try {
    return await storage.run(workload, work);
  } finally {
    // While it is enabled, Node 20 calls a hook for every promise, also for those of `/auth/verify`.
    if (--running === 0) storage.disable();
  }
}

export function currentWorkload(): Workload {
  return storage.getStore() ?? {};
}
