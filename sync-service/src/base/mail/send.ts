import { randomUUID } from "node:crypto";
import { z } from "zod";
import type { Transaction } from "../db/client.ts";
import { enqueue, type Handler, handle, type Job } from "../jobs/job.ts";
import type { Log } from "../runtime/log.ts";
import type { Vault } from "../runtime/vault.ts";
import { type Letterhead, type Message, message, render } from "./message.ts";

// Sealed, because a mail can hold a link that is as good as a password. The users' ids let erasure find the job.
const payload = z.object({
  id: z.string(),
  userId: z.string().optional(),
  aboutId: z.string().optional(),
  sealed: z.string(),
});
export const sendMail: Job<z.output<typeof payload>> = { name: "send-mail", payload };

/** The mail goes out if the transaction commits. The ids are of its reader, and of a user whom it names. */
export function enqueueMail(
  tx: Transaction,
  vault: Vault,
  content: Message,
  ids: { userId: string | undefined; aboutId: string | undefined },
): Promise<void> {
  return enqueue(tx, sendMail, { id: randomUUID(), ...ids, sealed: vault.seal("mail", content) });
}

interface Needs {
  vault: Vault;
  log: Log;
  smtp: { url: string | undefined; from: string };
  letterhead: Letterhead;
}

export function mailJob({ vault, log, smtp, letterhead }: Needs): Handler {
  return handle(sendMail, async ({ id, sealed }) => {
    if (!smtp.url) return log.warn("a mail was dropped, because SMTP_URL is not set");
    const opened = vault.open("mail", sealed, message);
    if (!opened) throw new Error("The mail was sealed with another SECRET_KEY");
    const { createTransport } = await import("nodemailer");
    // The same id on a retry lets the mailbox drop a second copy. As an object, the address cannot be a list.
    const envelope = { from: smtp.from, to: { name: "", address: opened.to }, messageId: `<${id}@cloaksync>` };
    await createTransport(smtp.url).sendMail({ ...envelope, ...render(opened, letterhead) });
  });
}
