import { parsePhoneNumberFromString } from "libphonenumber-js/min";
import { z } from "zod";
import { english, type MessageId } from "../messages.ts";
import { text } from "./fields.ts";

// Values as people type them, each turned into the one form that is stored.

/** One line, without the spaces around it. */
export function line(maxLength: number): z.ZodType<string, string> {
  const withoutControls = text(maxLength).refine((value) => !/\p{Cc}/u.test(value), {
    error: "Must be one line of text",
  });
  return z.string().trim().pipe(withoutControls);
}

function normalized(id: MessageId, normalize: (typed: string) => string | undefined): z.ZodType<string, string> {
  return line(320).transform((typed, context) => {
    let value: string | undefined;
    try {
      value = normalize(typed);
    } catch {
      // Intl throws for what it does not know.
    }
    if (value === undefined) context.addIssue({ code: "custom", message: english({ id }) });
    return value ?? z.NEVER;
  });
}

export const email = normalized("api.field.email", (typed) =>
  /^[^\s@",<>;:()[\]\\]{1,64}@[^\s@",<>;:()[\]\\.]+(\.[^\s@",<>;:()[\]\\.]+)+$/u.test(typed) && typed.length <= 254
    ? typed.toLowerCase()
    : undefined,
);

export const phone = normalized("api.field.phone", (typed) => {
  const compact = typed
    .normalize("NFKC")
    .replace(/\(0\)|[\s\p{Pd}\p{Cf}()./]/gu, "")
    .replace(/^00/, "+");
  const number = /^\+[\d\u0660-\u0669\u06f0-\u06f9]+$/.test(compact) ? parsePhoneNumberFromString(compact) : undefined;
  return number?.isPossible() ? number.number : undefined;
});

export const timezone = normalized("api.field.timeZone", (typed) => {
  const { timeZone } = new Intl.DateTimeFormat("en", { timeZone: typed }).resolvedOptions();
  // Intl would turn Asia/Kolkata into its old name, so only its letter case is taken.
  return timeZone.toLowerCase() === typed.toLowerCase() ? timeZone : typed;
});

export const locale = normalized(
  "api.field.locale",
  (typed) => Intl.getCanonicalLocales(typed.replaceAll("_", "-"))[0],
);
