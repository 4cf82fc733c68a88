import { parsePhoneNumberFromString } from "libphonenumber-js/min";
import { z } from "zod";
import { text } from "./fields.ts";

// Values as people type them, each turned into the one form that is stored.

/** One line, without the spaces around it. */
export function line(maxLength: number): z.ZodType<string, string> {
  const withoutControls = text(maxLength).refine((value) => !/\p{Cc}/u.test(value), {
    error: "Must be one line of text",
  });
  return z.string().trim().pipe(withoutControls);
}

function normalized(expected: string, normalize: (typed: string) => string | undefined): z.ZodType<string, string> {
  return line(320).transform((typed, context) => {
    let value: string | undefined;
    try {
      value = normalize(typed);
    } catch {
      // Intl throws for what it does not know.
    }
    if (value === undefined) context.addIssue({ code: "custom", message: `Must be ${expected}` });
    return value ?? z.NEVER;
  });
}

export const email = normalized("an email address", (typed) =>
  /^[^\s@",<>;:()[\]\\]{1,64}@[^\s@",<>;:()[\]\\.]+(\.[^\s@",<>;:()[\]\\.]+)+$/u.test(typed) && typed.length <= 254
    ? typed.toLowerCase()
    : undefined,
);

export const phone = normalized("a phone number with its country code, like +34 612 345 678", (typed) => {
  const compact = typed
    .normalize("NFKC")
    .replace(/\(0\)|[\s\p{Pd}\p{Cf}()./]/gu, "")
    .replace(/^00/, "+");
  const number = /^\+[\d\u0660-\u0669\u06f0-\u06f9]+$/.test(compact) ? parsePhoneNumberFromString(compact) : undefined;
  return number?.isPossible() ? number.number : undefined;
});

export const timezone = normalized("a time zone like Europe/Madrid", (typed) => {
  const { timeZone } = new Intl.DateTimeFormat("en", { timeZone: typed }).resolvedOptions();
  // Intl would turn Asia/Kolkata into its old name, so only its letter case is taken.
  return timeZone.toLowerCase() === typed.toLowerCase() ? timeZone : typed;
});

export const locale = normalized(
  "a language tag like es or en-GB",
  (typed) => Intl.getCanonicalLocales(typed.replaceAll("_", "-"))[0],
);
