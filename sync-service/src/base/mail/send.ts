import { randomUUID } from "node:crypto";
import { z } from "zod";
import { type Catalogues, translatorFor } from "../../../../catalogues/format.ts";
import type { Transaction } from "../db/client.ts";
import { enqueue, handle, type Job, type JobHandler } from "../jobs/job.ts";
import type { Log } from "../runtime/log.ts";
import { SECOND } from "../runtime/time.ts";
import type { Vault } from "../runtime/vault.ts";
import { type Letterhead, type MailContent, mailContent, render } from "./message.ts";
import { permanentRejectionCode } from "./refusals.ts";

/** A deadline for the whole SMTP exchange. nodemailer's own timeouts restart with each byte that the server sends. */
const TIMEOUT = 30 * SECOND;

// The content is encrypted, because a mail can hold a link that is as good as a password. The user ids are stored in
// the clear, so that erasing a user can find their queued mail.
const payload = z.object({
  id: z.string(),
  userId: z.string().optional(),
  aboutId: z.string().optional(),
  sealed: z.string(),
});
export const sendMail: Job<z.output<typeof payload>> = { name: "send-mail", payload, lanes: ["mail"] };

/**
 * Queues a mail, which is sent only if the transaction commits. `userId` is the recipient, and `aboutId` is another
 * user whom the mail mentions.
 */
export function enqueueMail(
  tx: Transaction,
  vault: Vault,
  content: MailContent,
  ids: { userId: string | undefined; aboutId: string | undefined },
): Promise<void> {
  return enqueue(tx, sendMail, { id: randomUUID(), ...ids, sealed: vault.seal("mail", content) });
}

interface MailJobOptions {
  vault: Vault;
  log: Log;
  smtp: { url: string | undefined; from: string };
  letterhead: Letterhead;
  catalogues: Catalogues;
}

export function mailJob({ vault, log, smtp, letterhead, catalogues }: MailJobOptions): JobHandler {
  return handle(sendMail, async ({ id, sealed }) => {
    if (!smtp.url) return log.warn("a mail was dropped, because SMTP_URL is not set");
    const content = vault.open("mail", sealed, mailContent);
    if (!content) throw new Error("The mail was sealed with another SECRET_KEY");
    const { createTransport } = await import("nodemailer");
    // A retry has the same Message-ID, so the mailbox can drop a duplicate. The recipient is passed as an object,
    // because nodemailer would parse a string as a list of addresses.
    const envelope = { from: smtp.from, to: { name: "", address: content.to }, messageId: `<${id}@cloaksync>` };
    const rendered = render(content, translatorFor(content.language, catalogues), letterhead);
    const signal = AbortSignal.timeout(TIMEOUT);
    try {
      await createTransport(smtp.url).sendMail({ ...envelope, ...rendered, signal });
    } catch (error) {
      if (signal.aborted) throw new Error(`The mail server did not take the mail within ${TIMEOUT / SECOND} seconds`);
      const code = permanentRejectionCode(error);
      if (!code) throw error;
      // Logs only the code, because the reply's text usually quotes the recipient's address.
      log.warn({ mailId: id, code }, "a mail was dropped, because the mail server refused it for good");
    }
  });
}
