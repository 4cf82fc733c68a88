import type { Database, Transaction } from "../../base/db/client.ts";
import type { Directory } from "../../base/db/generated/client.ts";
import { lock } from "../../base/db/locks.ts";
import { notFound } from "../../base/http/problem.ts";
import { lockUsers } from "../../mirror/locks.ts";

/**
 * Runs `work` in a transaction that holds an advisory lock on one SCIM directory. Always take this lock before locking
 * any user.
 */
export function withDirectory<T>(
  db: Database,
  id: string,
  work: (tx: Transaction, directory: Directory) => Promise<T>,
): Promise<T> {
  return db.$transaction(async (tx) => {
    await lock(tx, "directory", [id]);
    await lockUsers(tx, []);
    const directory = await tx.directory.findUnique({ where: { id } });
    if (!directory) throw notFound("directory");
    return work(tx, directory);
  });
}
