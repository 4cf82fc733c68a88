import type { Transaction } from "../../base/db/client.ts";
import type { TenantRole } from "../../base/db/generated/enums.ts";
import { enqueueMail } from "../../base/mail/send.ts";
import { type Message, message } from "../../base/messages.ts";
import type { Vault } from "../../base/runtime/vault.ts";

export interface Letter {
  subject: Message;
  paragraphs: Message[];
  action?: { label: Message; url: string };
  /** A user whom it names. */
  aboutId?: string;
}

interface Recipient {
  id?: string;
  email: string | null;
  /** For somebody who has chosen none. */
  locale?: string | null | undefined;
}

/** That of the person's profile, or else the one that they picked on the hosted pages. */
export async function localeOf(tx: Transaction, { id, email }: Partial<Recipient>): Promise<string | undefined> {
  const [row] = await tx.$queryRaw<{ locale: string | null }[]>`
    SELECT coalesce((SELECT locale FROM profiles WHERE user_id = u.id), attributes->'locale'->>0) AS locale FROM users u
    WHERE id = ${id ?? null}::uuid OR (${id === undefined} AND lower(email) = ${email ?? null} AND deleted_at IS NULL) LIMIT 1`;
  return row?.locale ?? undefined;
}

/** Goes out in the reader's language, if the transaction commits. Somebody without an email gets none. */
export async function mail(tx: Transaction, vault: Vault, recipient: Recipient, letter: Letter): Promise<void> {
  if (!recipient.email) return;
  const language = (await localeOf(tx, recipient)) ?? recipient.locale ?? "en";
  const { aboutId, ...parts } = letter;
  const content = { to: recipient.email, language, ...parts };
  await enqueueMail(tx, vault, content, { userId: recipient.id, aboutId });
}

export const roleName = (role: TenantRole): Message => message("mail.role", { role });

export const timeInWords = (time: Date | number): Message => message("mail.time", { time: Number(time) });
