import { Semaphore, type SemaphoreInterface, withTimeout } from "async-mutex";
import { KeyedSemaphore } from "../runtime/semaphore.ts";
import { SECOND } from "../runtime/time.ts";
import { withDeadline } from "../runtime/waiting.ts";
import { currentWorkload, runAs } from "../runtime/workload.ts";

/** How long work waits for a share before it is refused. */
const SHARE_WAIT = 10 * SECOND;

/** How long tenants' bulk work gives way to one revocation. One that waits for a Keycloak that hangs holds nothing up after that. */
const HEAD_START = 250;

/** The work has not begun, because its share of the connections stayed in use. */
export class ShareInUse extends Error {
  readonly share: "transactions" | "keycloak" | "tenants" | "tenant";

  constructor(share: ShareInUse["share"]) {
    super(`Waiting for a database connection timed out: the share "${share}" is in use`);
    this.share = share;
  }
}

/**
 * Divides a pool, so that no kind of work can take all of it. Work waits for its share without holding a connection.
 * What the revocations and the other transactions leave is for single statements, such as those of `/auth/verify`.
 */
export class Shares {
  readonly #revocations: SemaphoreInterface;
  readonly #transactions: SemaphoreInterface;
  // These count within `#transactions`.
  readonly #keycloak: SemaphoreInterface;
  readonly #tenants: SemaphoreInterface;
  readonly #tenant: KeyedSemaphore;
  readonly #admins: KeyedSemaphore;
  readonly #headStarts = new Set<Promise<unknown>>();

  constructor(poolSize: number) {
    const share = (sixteenths: number, refusal: ShareInUse) =>
      withTimeout(new Semaphore(Math.max(Math.floor((poolSize * sixteenths) / 16), 1)), SHARE_WAIT, refusal);
    this.#revocations = share(3, new ShareInUse("transactions"));
    this.#transactions = share(11, new ShareInUse("transactions"));
    this.#keycloak = share(5, new ShareInUse("keycloak"));
    this.#tenants = share(5, new ShareInUse("tenants"));
    const tenantIsBusy = new ShareInUse("tenant");
    this.#tenant = new KeyedSemaphore(() => share(2, tenantIsBusy));
    this.#admins = new KeyedSemaphore(() => share(3, tenantIsBusy));
  }

  /** Every `$transaction` goes through here, since any of them may wait long for a lock. */
  forTransaction<T>(work: () => Promise<T>): Promise<T> {
    const { isRevocation, adminOf } = currentWorkload();
    const run = () => (isRevocation ? this.#revocations : this.#transactions).runExclusive(work);
    return adminOf ? this.#admins.run(adminOf, run) : run();
  }

  /** For a transaction that calls Keycloak. A revocation does not queue behind the others. */
  forKeycloak<T>(work: () => Promise<T>): Promise<T> {
    const { isRevocation, adminOf } = currentWorkload();
    // Outside the admins' share, which a Keycloak that hangs would otherwise use up.
    return isRevocation ? work() : this.#keycloak.runExclusive(adminOf ? () => runAs({}, work) : work);
  }

  /** For a request that a tenant can send in bulk. The work must use one connection at a time, and not call Keycloak. */
  forTenant<T>(tenantId: string, work: () => Promise<T>): Promise<T> {
    const afterRevocations = () => Promise.all(this.#headStarts).then(() => runAs({ tenantId }, work));
    const amongTenants = () => this.#tenants.runExclusive(afterRevocations);
    return this.#tenant.run(tenantId, amongTenants);
  }

  /** For a revocation. A flood leaves it connections, but not the processors, so tenants' bulk work pauses for it. */
  withHeadStart<T>(work: () => Promise<T>): Promise<T> {
    const running = work();
    const headStart: Promise<unknown> = Promise.allSettled([withDeadline(HEAD_START, running)]).then(() =>
      this.#headStarts.delete(headStart),
    );
    this.#headStarts.add(headStart);
    return running;
  }
}
