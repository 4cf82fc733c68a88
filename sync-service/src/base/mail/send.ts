import { randomUUID } from "node:crypto";
import { z } from "zod";
import { type Catalogues, translatorFor } from "../../../../catalogues/format.ts";
import type { Transaction } from "../db/client.ts";
import { enqueue, type Handler, handle, type Job } from "../jobs/job.ts";
import type { Log } from "../runtime/log.ts";
import { SECOND } from "../runtime/time.ts";
import type { Vault } from "../runtime/vault.ts";
import { type Letterhead, type MailContent, mailContent, render } from "./message.ts";
import { permanentRefusalIn } from "./refusals.ts";

/** For the whole exchange. nodemailer's own timeouts start again with each byte that the server sends. */
const TIMEOUT = 30 * SECOND;

// Sealed, because a mail can hold a link that is as good as a password. The users' ids let erasure find the job.
const payload = z.object({
  id: z.string(),
  userId: z.string().optional(),
  aboutId: z.string().optional(),
  sealed: z.string(),
});
export const sendMail: Job<z.output<typeof payload>> = { name: "send-mail", payload, lanes: ["mail"] };

/** The mail goes out if the transaction commits. The ids are of its reader, and of a user whom it names. */
export function enqueueMail(
  tx: Transaction,
  vault: Vault,
  content: MailContent,
  ids: { userId: string | undefined; aboutId: string | undefined },
): Promise<void> {
  return enqueue(tx, sendMail, { id: randomUUID(), ...ids, sealed: vault.seal("mail", content) });
}

interface Needs {
  vault: Vault;
  log: Log;
  smtp: { url: string | undefined; from: string };
  letterhead: Letterhead;
  catalogues: Catalogues;
}

export function mailJob({ vault, log, smtp, letterhead, catalogues }: Needs): Handler {
  return handle(sendMail, async ({ id, sealed }) => {
    if (!smtp.url) return log.warn("a mail was dropped, because SMTP_URL is not set");
    const opened = vault.open("mail", sealed, mailContent);
    if (!opened) throw new Error("The mail was sealed with another SECRET_KEY");
    const { createTransport } = await import("nodemailer");
    // The same id on a retry lets the mailbox drop a second copy. As an object, the address cannot be a list.
    const envelope = { from: smtp.from, to: { name: "", address: opened.to }, messageId: `<${id}@cloaksync>` };
    const rendered = render(opened, translatorFor(opened.language, catalogues), letterhead);
    const signal = AbortSignal.timeout(TIMEOUT);
    try {
      await createTransport(smtp.url).sendMail({ ...envelope, ...rendered, signal });
    } catch (error) {
      if (signal.aborted) throw new Error(`The mail server did not take the mail within ${TIMEOUT / SECOND} seconds`);
      const code = permanentRefusalIn(error);
      if (!code) throw error;
      // Not the reply's text, which usually quotes the address.
      log.warn({ mailId: id, code }, "a mail was dropped, because the mail server refused it for good");
    }
  });
}
