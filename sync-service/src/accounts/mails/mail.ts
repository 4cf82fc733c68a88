import type { Transaction } from "../../base/db/client.ts";
import { enqueueMail } from "../../base/mail/send.ts";
import { languageOf, type Words } from "../../base/mail/words.ts";
import type { Vault } from "../../base/runtime/vault.ts";

export interface Letter {
  subject: Words;
  paragraphs: Words[];
  action?: { label: Words; url: string };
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
  const language = languageOf((await localeOf(tx, recipient)) ?? recipient.locale);
  const { subject, paragraphs, action, aboutId } = letter;
  const content = {
    to: recipient.email,
    language,
    subject: subject[language],
    paragraphs: paragraphs.map((paragraph) => paragraph[language]),
    action: action && { label: action.label[language], url: action.url },
  };
  await enqueueMail(tx, vault, content, { userId: recipient.id, aboutId });
}
