import { tenantStatusOf } from "../../api/representations/tenant.ts";
import type { Database, Transaction } from "../../base/db/client.ts";
import type { Directory } from "../../base/db/generated/client.ts";
import { Problem, unauthorized } from "../../base/http/problem.ts";
import { randomToken, sha256 } from "../../base/runtime/vault.ts";

/** Two tokens allow a rotation: the old token keeps working until the SCIM client has been given the new one. */
const MAX_TOKENS = 2;

/** Creates a SCIM bearer token and stores only its hash. The caller has locked the directory. */
export async function issueToken(tx: Transaction, directoryId: string): Promise<string> {
  if ((await tx.directoryToken.count({ where: { directoryId } })) >= MAX_TOKENS)
    throw new Problem(409, "TOO_MANY_TOKENS", "A directory can have two tokens. Revoke one first.");
  const token = `scim_${randomToken()}`;
  await tx.directoryToken.create({ data: { directoryId, tokenHash: sha256(token) } });
  return token;
}

export async function authenticateDirectory(
  db: Database,
  id: string | undefined,
  token: string | undefined,
): Promise<Directory & { isActive: boolean }> {
  if (!id || !token) throw unauthorized();
  const found = await db.directory.findFirst({
    where: { id, tokens: { some: { tokenHash: sha256(token) } } },
    include: {
      tenant: {
        select: { status: true, enabled: true, reactivation: true, suspendedWithParent: true, deletedAt: true },
      },
    },
  });
  if (!found || found.tenant.deletedAt) throw unauthorized();
  return { ...found, isActive: tenantStatusOf(found.tenant) === "ACTIVE" };
}
