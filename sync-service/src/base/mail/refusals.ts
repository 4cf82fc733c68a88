import { z } from "zod";

const rejection = z.object({
  command: z.enum(["RCPT TO", "DATA"]),
  responseCode: z.number().min(500),
  response: z.string(),
});

/** RFC 3463's enhanced status codes for a bad recipient address or mailbox. */
const BAD_RECIPIENT = /^\d+[ -]5\.(1\.[1-6]|2\.[1-3])\b/;

/** A policy rejection. At RCPT TO the server has not seen the message, so the policy is about who may send. */
const POLICY_REJECTION = /^\d+[ -]5\.7\./;

/**
 * Replies that blame our own login, sender address or sending quota. Many servers report these only at RCPT TO or DATA,
 * where they would otherwise look like a rejection of the recipient or the message.
 */
const SENDER_PROBLEM =
  /^53\d|^\d+[ -]5\.(1\.[78]|4\.5|7\.[089])\b|relay|sender|sending|from address|authenticat|authori[sz]|verified|client host/i;

/**
 * Returns the SMTP reply code if the server has permanently rejected this recipient or this message, so that a retry is
 * pointless. A rejection of our own login or sender returns undefined, because the mail must stay queued until the
 * operator has fixed the configuration.
 */
export function permanentRejectionCode(error: unknown): number | undefined {
  const { data } = rejection.safeParse(error);
  if (!data) return undefined;
  const words = data.response.split(/\s/).filter((word) => !word.includes("@"));
  const reply = words.join(" ");
  if (data.command === "RCPT TO" && POLICY_REJECTION.test(reply)) return undefined;
  return BAD_RECIPIENT.test(reply) || !SENDER_PROBLEM.test(reply) ? data.responseCode : undefined;
}
