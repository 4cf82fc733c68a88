import { parsePhoneNumberFromString } from "libphonenumber-js/min";
import { z } from "zod";
import { english, type MessageId } from "../messages.ts";
import { text } from "./fields.ts";

// Schemas that accept a value in the various ways that users type it, and normalise it to the form that we store.

/** A single line of text, trimmed. */
export function line(maxLength: number): z.ZodType<string, string> {
  const withoutControls = text(maxLength).refine((value) => !/\p{Cc}/u.test(value), {
    error: "Must be one line of text",
  });
  return z.string().trim().pipe(withoutControls);
}

function normalized(id: MessageId, normalize: (input: string) => string | undefined): z.ZodType<string, string> {
  return line(320).transform((input, context) => {
    let value: string | undefined;
    try {
      value = normalize(input);
    } catch {
      // Intl throws for an unknown time zone or a malformed locale. `value` stays undefined, which is reported below.
    }
    if (value === undefined) context.addIssue({ code: "custom", message: english({ id }) });
    return value ?? z.NEVER;
  });
}

export const email = normalized("api.field.email", (input) =>
  /^[^\s@",<>;:()[\]\\]{1,64}@[^\s@",<>;:()[\]\\.]+(\.[^\s@",<>;:()[\]\\.]+)+$/u.test(input) && input.length <= 254
    ? input.toLowerCase()
    : undefined,
);

export const phone = normalized("api.field.phone", (input) => {
  const compact = input
    .normalize("NFKC")
    .replace(/\(0\)|[\s\p{Pd}\p{Cf}()./]/gu, "")
    .replace(/^00/, "+");
  const number = /^\+[\d\u0660-\u0669\u06f0-\u06f9]+$/.test(compact) ? parsePhoneNumberFromString(compact) : undefined;
  return number?.isPossible() ? number.number : undefined;
});

export const timezone = normalized("api.field.timeZone", (input) => {
  const { timeZone } = new Intl.DateTimeFormat("en", { timeZone: input }).resolvedOptions();
  // Intl would rename Asia/Kolkata to its old name, Asia/Calcutta, so its result is used only to fix the letter case.
  return timeZone.toLowerCase() === input.toLowerCase() ? timeZone : input;
});

export const locale = normalized(
  "api.field.locale",
  (input) => Intl.getCanonicalLocales(input.replaceAll("_", "-"))[0],
);
