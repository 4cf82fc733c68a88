import { z } from "zod";
import { handle, type Job, type JobHandler } from "../../base/jobs/job.ts";
import {
  english,
  type Message,
  type MessageId,
  message,
  messageSchema,
  type Sentence,
  toMessage,
} from "../../base/messages.ts";
import type { KeycloakEvent } from "../../mirror/consume/messages.ts";
import type { Accounts } from "../context.ts";
import { mail, timeInWords } from "../mails/mail.ts";

const payload = z.object({
  userId: z.string(),
  at: z.number(),
  /**
   * Describes the change, without the identity provider's name filled in. Jobs that Cloaksync version 1 queued have an
   * English sentence here, and those of version 2 have an object with an English and a Spanish sentence.
   */
  told: z.union([messageSchema, z.object({ en: z.string() }).transform(({ en }) => en), z.string()]),
  provider: z.string().optional(),
});

type Notice = z.output<typeof payload>;

/** The job that mails a user when one of their sign-in methods has changed. */
export const noticeOfChange: Job<Notice> = { name: "notice-of-change", payload };

/** Maps Keycloak's credential types to the values of the `type` parameter in the mail texts. */
const CREDENTIALS = new Map([
  ["password", "password"],
  ["otp", "otp"],
  ["webauthn", "securityKey"],
  ["webauthn-passwordless", "passkey"],
  ["email-code", "emailCode"],
  ["recovery-authn-codes", "recoveryCodes"],
]);

const CHANGES = new Map<string, MessageId>([
  ["FEDERATED_IDENTITY_OVERRIDE_LINK", "mail.signInChange.relinked"],
  ["UPDATE_CREDENTIAL", "mail.signInChange.credentialSet"],
  ["REMOVE_CREDENTIAL", "mail.signInChange.credentialRemoved"],
  ["FEDERATED_IDENTITY_LINK", "mail.signInChange.linked"],
  ["REMOVE_FEDERATED_IDENTITY", "mail.signInChange.unlinked"],
  ["USER.ACTION reset-password", "mail.signInChange.adminSetPassword"],
  ["USER.ACTION credentials", "mail.signInChange.adminRemovedCredential"],
  ["USER.CREATE federated-identity", "mail.signInChange.adminLinked"],
  ["USER.DELETE federated-identity", "mail.signInChange.adminUnlinked"],
]);

/**
 * Fills in the identity provider's name. A plain sentence from version 1 or 2 has the placeholder {provider}, and is
 * first matched to the message with the same English text, so that it can be translated.
 */
export function withProvider(told: Sentence, provider: string): Message {
  if (typeof told !== "string") return { ...told, values: { ...told.values, provider } };
  const all = [...CHANGES.values()].flatMap((id) =>
    [...CREDENTIALS.values(), "other"].map((type) => message(id, { type, provider: "{provider}" })),
  );
  const same = all.find((each) => english(each) === told);
  return same ? withProvider(same, provider) : toMessage(told.replace("{provider}", () => provider));
}

/**
 * If the event changed one of the user's sign-in methods, returns the message to mail them and the identity provider's
 * alias.
 */
export function signInChangeIn({
  kind,
  type,
  path = "",
  details,
}: KeycloakEvent): Pick<Notice, "told" | "provider"> | undefined {
  const credential = CREDENTIALS.get(details.credential_type ?? "") ?? "other";
  const [, , resource, provider = details.identity_provider] = path.split("/").filter(Boolean);
  const id = CHANGES.get(kind === "admin" ? `${type} ${resource}` : type);
  return id && { told: message(id, { type: credential }), provider };
}

export function changeNoticeJob({ db, vault, addresses, setUp }: Accounts): JobHandler {
  return handle(noticeOfChange, async ({ userId, at, told, provider: alias = "" }) => {
    const user = await db.user.findFirst({ where: { id: userId, deletedAt: null } });
    if (!user || !(await setUp()).accounts) return;
    const name = (await db.provider.findFirst({ where: { alias } }))?.displayName ?? alias;
    const [change, time] = [withProvider(told, name), timeInWords(at)];
    await mail(db, vault, user, {
      subject: message("mail.signInChange.subject"),
      paragraphs: [message("mail.signInChange.body", { change, time }), message("mail.signInChange.advice")],
      action: { label: message("mail.signInChange.action"), url: `${addresses.consoleUrl}security` },
    });
  });
}
