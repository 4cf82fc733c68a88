import { Semaphore, type SemaphoreInterface, withTimeout } from "async-mutex";
import { KeyedSemaphore } from "../runtime/semaphore.ts";
import { SECOND } from "../runtime/time.ts";
import { withDeadline } from "../runtime/waiting.ts";
import { currentWorkload, runAs } from "../runtime/workload.ts";

/** How long work waits for a free slot in its share (its part of the connection pool) before it is rejected. */
const SHARE_WAIT = 10 * SECOND;

/**
 * The longest that tenants' bulk work (such as SCIM calls and invitations) pauses for one revocation (work that takes
 * access away, such as a suspension), in milliseconds. The limit keeps a revocation that is stuck on an unresponsive
 * Keycloak from blocking the bulk work.
 */
const MAX_BULK_PAUSE = 250;

/** Thrown when work has waited too long for its share of the connection pool. The work has not started. */
export class PoolShareTimeout extends Error {
  readonly share: "transactions" | "keycloak" | "tenants" | "tenant";

  constructor(share: PoolShareTimeout["share"]) {
    super(`Waiting for a database connection timed out: the share "${share}" is in use`);
    this.share = share;
  }
}

/**
 * Divides the connection pool into shares, so that no kind of work can use all of it. Work waits for a slot in its
 * share before it takes a connection.
 *
 * Every transaction uses `#revocations` or `#transactions`, and those two shares add up to less than the pool. The rest
 * is left for single statements, such as those of `/auth/verify`.
 */
export class PoolShares {
  readonly #revocations: SemaphoreInterface;
  readonly #transactions: SemaphoreInterface;
  // The following shares are limits within `#transactions`, and add no connections to it.
  readonly #keycloak: SemaphoreInterface;
  readonly #allTenants: SemaphoreInterface;
  readonly #perTenant: KeyedSemaphore;
  readonly #tenantAdmins: KeyedSemaphore;
  readonly #bulkPauses = new Set<Promise<unknown>>();

  constructor(poolSize: number) {
    const share = (sixteenths: number, timeoutError: PoolShareTimeout) =>
      withTimeout(new Semaphore(Math.max(Math.floor((poolSize * sixteenths) / 16), 1)), SHARE_WAIT, timeoutError);
    this.#revocations = share(3, new PoolShareTimeout("transactions"));
    this.#transactions = share(11, new PoolShareTimeout("transactions"));
    this.#keycloak = share(5, new PoolShareTimeout("keycloak"));
    this.#allTenants = share(5, new PoolShareTimeout("tenants"));
    const tenantIsBusy = new PoolShareTimeout("tenant");
    this.#perTenant = new KeyedSemaphore(() => share(2, tenantIsBusy));
    this.#tenantAdmins = new KeyedSemaphore(() => share(3, tenantIsBusy));
  }

  /**
   * Every `$transaction` goes through here, because any transaction may hold its connection while it waits for a lock.
   */
  forTransaction<T>(work: () => Promise<T>): Promise<T> {
    const { isRevocation, adminOf } = currentWorkload();
    const run = () => (isRevocation ? this.#revocations : this.#transactions).runExclusive(work);
    return adminOf ? this.#tenantAdmins.run(adminOf, run) : run();
  }

  /**
   * Wraps a transaction that calls Keycloak. A revocation skips this limit, so that it does not queue behind others.
   */
  forKeycloak<T>(work: () => Promise<T>): Promise<T> {
    const { isRevocation, adminOf } = currentWorkload();
    // A tenant admin's request runs here with an empty workload, so that `forTransaction` does not count it against
    // `#tenantAdmins`. Transactions that wait for an unresponsive Keycloak would otherwise use up that share.
    return isRevocation ? work() : this.#keycloak.runExclusive(adminOf ? () => runAs({}, work) : work);
  }

  /** Wraps work that a tenant can request in bulk. It must use one connection at a time, and must not call Keycloak. */
  forTenant<T>(tenantId: string, work: () => Promise<T>): Promise<T> {
    const afterRevocations = () => Promise.all(this.#bulkPauses).then(() => runAs({ tenantId }, work));
    const withinAllTenantsShare = () => this.#allTenants.runExclusive(afterRevocations);
    return this.#perTenant.run(tenantId, withinAllTenantsShare);
  }

  /**
   * Runs a revocation, and pauses tenants' bulk work meanwhile. The shares already reserve connections for revocations,
   * but a flood of bulk work would still compete with them for CPU.
   */
  withBulkWorkPaused<T>(work: () => Promise<T>): Promise<T> {
    const running = work();
    const pause: Promise<unknown> = Promise.allSettled([withDeadline(MAX_BULK_PAUSE, running)]).then(() =>
      this.#bulkPauses.delete(pause),
    );
    this.#bulkPauses.add(pause);
    return running;
  }
}
