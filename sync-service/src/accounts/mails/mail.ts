import type { Transaction } from "../../base/db/client.ts";
import type { TenantRole } from "../../base/db/generated/enums.ts";
import { enqueueMail } from "../../base/mail/send.ts";
import { type Message, message } from "../../base/messages.ts";
import type { Vault } from "../../base/runtime/vault.ts";

export interface Letter {
  subject: Message;
  paragraphs: Message[];
  action?: { label: Message; url: string };
  /**
   * The id of a user, other than the recipient, whom the mail mentions. It lets an erasure of that user's personal data
   * find the queued mail.
   */
  aboutId?: string;
}

interface Recipient {
  id?: string;
  email: string | null;
  /** The locale to use if the recipient has no account, or has not chosen one. */
  locale?: string | null | undefined;
}

/** Returns the locale in the user's profile, or else the language that they picked on the hosted login pages. */
export async function localeOf(tx: Transaction, { id, email }: Partial<Recipient>): Promise<string | undefined> {
  const [row] = await tx.$queryRaw<{ locale: string | null }[]>`
    SELECT coalesce((SELECT locale FROM profiles WHERE user_id = u.id), attributes->'locale'->>0) AS locale FROM users u
    WHERE id = ${id ?? null}::uuid OR (${id === undefined} AND lower(email) = ${email ?? null} AND deleted_at IS NULL) LIMIT 1`;
  return row?.locale ?? undefined;
}

/**
 * Queues a mail in the recipient's language, to be sent if the transaction commits. Does nothing if they have no email.
 */
export async function mail(tx: Transaction, vault: Vault, recipient: Recipient, letter: Letter): Promise<void> {
  if (!recipient.email) return;
  const language = (await localeOf(tx, recipient)) ?? recipient.locale ?? "en";
  const { aboutId, ...parts } = letter;
  const content = { to: recipient.email, language, ...parts };
  await enqueueMail(tx, vault, content, { userId: recipient.id, aboutId });
}

export const roleName = (role: TenantRole): Message => message("mail.role", { role });

export const timeInWords = (time: Date | number): Message => message("mail.time", { time: Number(time) });
