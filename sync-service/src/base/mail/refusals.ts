import { z } from "zod";

const rejection = z.object({
  command: z.enum(["RCPT TO", "DATA"]),
  responseCode: z.number().min(500),
  response: z.string(),
});

/** RFC 3463's codes for a bad address or mailbox. */
const ABOUT_THE_RECIPIENT = /^\d+[ -]5\.(1\.[1-6]|2\.[1-3])\b/;

/** Before it has seen the message, a server's policy is about who may send through it. */
const BY_POLICY = /^\d+[ -]5\.7\./;

/** Many servers complain of our login, sender or allowance only after the recipient, or after the message. */
const ABOUT_US =
  /^53\d|^\d+[ -]5\.(1\.[78]|4\.5|7\.[089])\b|relay|sender|sending|from address|authenticat|authori[sz]|verified|client host/i;

/**
 * The reply's code, if the server has refused this recipient or this message for good. A refusal of our own login or
 * sender is not one: the mail must still be there when the operator has fixed that.
 */
export function permanentRefusalIn(error: unknown): number | undefined {
  const { data } = rejection.safeParse(error);
  if (!data) return undefined;
  const words = data.response.split(/\s/).filter((word) => !word.includes("@"));
  const reply = words.join(" ");
  if (data.command === "RCPT TO" && BY_POLICY.test(reply)) return undefined;
  return ABOUT_THE_RECIPIENT.test(reply) || !ABOUT_US.test(reply) ? data.responseCode : undefined;
}
