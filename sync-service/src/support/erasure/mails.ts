import { z } from "zod";
import { json, type Transaction } from "../../base/db/client.ts";
import { sendMail } from "../../base/mail/send.ts";
import type { Vault } from "../../base/runtime/vault.ts";
import type { PersonIdentifiers } from "./person.ts";

const recipient = z.object({ to: z.string() });

/**
 * Deletes the queued mails to or about the person who is being erased, if an attempt to send them has already failed. A
 * mail with no attempt yet is still sent, because it may be the one that notifies the person of the erasure.
 */
export async function dropUnsentMails(
  tx: Transaction,
  vault: Vault,
  { ids, addresses }: PersonIdentifiers,
): Promise<void> {
  const failed = await tx.$queryRaw<{ id: string; isTheirs: boolean | null; sealed: string; at: Date }[]>`
    SELECT id::text, ARRAY[payload->>'userId', payload->>'aboutId'] && ${ids}::text[] AS "isTheirs",
      payload->>'sealed' AS sealed, created_at AS at
    FROM _private_jobs WHERE locked_at IS NULL AND attempts > 0
      AND task_id = (SELECT id FROM _private_tasks WHERE identifier = ${sendMail.name})`;
  const toDelete = failed.filter(({ isTheirs, sealed, at }) => {
    // An invitation mail has no recipient user id, so decrypt the mail and compare its address too.
    const to = vault.open("mail", sealed, recipient)?.to.toLowerCase();
    return isTheirs || addresses.some((address) => address.value === to && address.from <= at && at <= address.to);
  });
  await tx.$executeRaw`
    DELETE FROM _private_jobs WHERE locked_at IS NULL
      AND id IN (SELECT jsonb_array_elements_text(${json(toDelete.map(({ id }) => id))})::bigint)`;
}
