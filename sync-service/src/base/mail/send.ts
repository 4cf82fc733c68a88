import { randomUUID } from "node:crypto";
import { z } from "zod";
import type { Transaction } from "../db/client.ts";
import { enqueue, type Handler, handle, type Job } from "../jobs/job.ts";
import type { Log } from "../runtime/log.ts";
import type { Vault } from "../runtime/vault.ts";
import { type Message, message, render } from "./message.ts";

// Sealed, because a mail can hold a link that is as good as a password. The user's id lets erasure find the job.
const payload = z.object({ id: z.string(), userId: z.string().optional(), sealed: z.string() });
const sendMail: Job<z.output<typeof payload>> = { name: "send-mail", payload };

/** The mail goes out if the transaction commits. Somebody without an email gets none. */
export async function mail(
  tx: Transaction,
  vault: Vault,
  recipient: { id?: string; email: string | null },
  content: Omit<Message, "to">,
): Promise<void> {
  if (!recipient.email) return;
  const sealed = vault.seal("mail", { ...content, to: recipient.email });
  await enqueue(tx, sendMail, { id: randomUUID(), userId: recipient.id, sealed });
}

export function mailJob(vault: Vault, smtp: { url: string | undefined; from: string }, log: Log): Handler {
  return handle(sendMail, async ({ id, sealed }) => {
    if (!smtp.url) return log.warn("a mail was dropped, because SMTP_URL is not set");
    const opened = vault.open("mail", sealed, message);
    if (!opened) throw new Error("The mail was sealed with another SECRET_KEY");
    const { createTransport } = await import("nodemailer");
    // The same id on a retry lets the mailbox drop a second copy. As an object, the address cannot be a list.
    const envelope = { from: smtp.from, to: { name: "", address: opened.to }, messageId: `<${id}@cloaksync>` };
    await createTransport(smtp.url).sendMail({ ...envelope, ...render(opened) });
  });
}
