import type { Database, Transaction } from "../base/db/client.ts";
import { PoolShareTimeout } from "../base/db/shares.ts";
import { KeycloakError } from "../base/keycloak/errors.ts";

/**
 * Use this instead of `db.$transaction` when the transaction calls Keycloak. Such transactions may use only part of the
 * connection pool, so a hung Keycloak leaves the remaining connections free.
 */
export function transactionWithKeycloak<T>(db: Database, work: (tx: Transaction) => Promise<T>): Promise<T> {
  return db.shares
    .forKeycloak(() => db.$transaction(work))
    .catch((cause) => {
      const isSlow = cause instanceof PoolShareTimeout && cause.share === "keycloak";
      throw isSlow ? new KeycloakError("Keycloak has not answered earlier calls", { cause }) : cause;
    });
}
