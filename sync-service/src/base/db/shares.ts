import { KeyedSemaphore, Semaphore, type WaitLimit } from "../runtime/semaphore.ts";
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

const limitOf = (share: ShareInUse["share"]): WaitLimit => ({
  milliseconds: SHARE_WAIT,
  refusal: () => new ShareInUse(share),
});

/**
 * Divides a pool, so that no kind of work can take all of it. Work waits for its share without holding a connection.
 * What the revocations and the other transactions leave is for single statements, such as those of `/auth/verify`.
 */
export class Shares {
  readonly #revocations: Semaphore;
  readonly #transactions: Semaphore;
  // These count within `#transactions`.
  readonly #keycloak: Semaphore;
  readonly #tenants: Semaphore;
  readonly #tenant: KeyedSemaphore;
  readonly #admins: KeyedSemaphore;
  readonly #headStarts = new Set<Promise<unknown>>();

  constructor(poolSize: number) {
    const sixteenths = (count: number) => Math.max(Math.floor((poolSize * count) / 16), 1);
    this.#revocations = new Semaphore(sixteenths(3));
    this.#transactions = new Semaphore(sixteenths(11));
    this.#keycloak = new Semaphore(sixteenths(5));
    this.#tenants = new Semaphore(sixteenths(5));
    this.#tenant = new KeyedSemaphore(sixteenths(2));
    this.#admins = new KeyedSemaphore(sixteenths(3));
  }

  /** Every `$transaction` goes through here, since any of them may wait long for a lock. */
  forTransaction<T>(work: () => Promise<T>): Promise<T> {
    const { isRevocation, adminOf } = currentWorkload();
    const run = () => (isRevocation ? this.#revocations : this.#transactions).run(work, limitOf("transactions"));
    return adminOf ? this.#admins.run(adminOf, run, limitOf("tenant")) : run();
  }

  /** For a transaction that calls Keycloak. A revocation does not queue behind the others. */
  forKeycloak<T>(work: () => Promise<T>): Promise<T> {
    const { isRevocation, adminOf } = currentWorkload();
    // Outside the admins' share, which a Keycloak that hangs would otherwise use up.
    return isRevocation ? work() : this.#keycloak.run(adminOf ? () => runAs({}, work) : work, limitOf("keycloak"));
  }

  /** For a request that a tenant can send in bulk. The work must use one connection at a time, and not call Keycloak. */
  forTenant<T>(tenantId: string, work: () => Promise<T>): Promise<T> {
    const afterRevocations = () => Promise.all(this.#headStarts).then(() => runAs({ tenantId }, work));
    const amongTenants = () => this.#tenants.run(afterRevocations, limitOf("tenants"));
    return this.#tenant.run(tenantId, amongTenants, limitOf("tenant"));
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
