import type { Database, Transaction } from "../base/db/client.ts";
import { ShareInUse } from "../base/db/shares.ts";
import { KeycloakError } from "../base/keycloak/errors.ts";

/**
 * Takes the place of `db.$transaction` where the transaction calls Keycloak. Only a share of the connections can be in
 * one, so a Keycloak that hangs leaves the others free.
 */
export function transactionWithKeycloak<T>(db: Database, work: (tx: Transaction) => Promise<T>): Promise<T> {
  return db.shares
    .forKeycloak(() => db.$transaction(work))
    .catch((cause) => {
      const isSlow = cause instanceof ShareInUse && cause.share === "keycloak";
      throw isSlow ? new KeycloakError("Keycloak has not answered earlier calls", { cause }) : cause;
    });
}
