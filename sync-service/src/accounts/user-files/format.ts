import { z } from "zod";
import { parseJson } from "../../base/runtime/json.ts";
import type { Headings } from "./columns.ts";
import type { Values } from "./person.ts";

/** The file's beginning. Columns go by `keyOf` their headings. */
export interface Sample {
  has(...keys: string[]): boolean;
  /** Whether a cell of such a column matches. */
  holds(key: RegExp, cell: RegExp): boolean;
}

/** How one source's files differ from a plain table. */
export interface Format {
  name: string;
  isThis(sample: Sample): boolean;
  /** Its old ids are kept under this name. */
  source?: string;
  /** A program writes its rows, so a short one is damaged. */
  isExport?: boolean;
  /** In a CSV, it puts an apostrophe before text. */
  marksText?: boolean;
  /** In place of the usual ones. */
  headings?: Headings;
  /** The further columns that `derive` reads, and what for. */
  reads?: Record<string, string>;
  derive?(values: Values, cell: (key: string) => string): Values;
}

/** JSON in a cell, if it has this shape. */
export function nested<Shape>(shape: z.ZodType<Shape>, cell: string | undefined): Shape | undefined {
  return cell ? shape.safeParse(parseJson(cell)).data : undefined;
}

export const subject = z.union([z.string(), z.int().transform(String)]).nullish();

/** `own` matches the names under which a source lists its own passwords and codes. */
export function linksAmong(identities: [provider: string, subject: string | null | undefined][], own: RegExp): Values {
  const values: Values = { lostLinks: [] };
  for (const [provider, subject] of identities) {
    const field = /^google(-oauth2|\.com)?$/i.test(provider)
      ? "google"
      : /^(signinwith)?apple(\.com)?$/i.test(provider) && "apple";
    if (field && subject && [undefined, subject].includes(values[field])) values[field] = subject;
    else if (!own.test(provider) && !values.lostLinks?.includes(provider))
      values.lostLinks?.push(provider.slice(0, 40));
  }
  return values;
}
