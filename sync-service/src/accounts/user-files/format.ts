import { z } from "zod";
import { parseJson } from "../../base/runtime/json.ts";
import type { Headings } from "./columns.ts";
import type { RowValues } from "./entry.ts";

/**
 * The header and first rows of a file, for recognising its format. Columns are named by the `headingKey` of their
 * heading.
 */
export interface Sample {
  has(...keys: string[]): boolean;
  /** Whether some column whose name matches `key` has a value matching `cell` in more than half of the sampled rows. */
  mostCellsMatch(key: RegExp, cell: RegExp): boolean;
}

/** Describes how the user files of one product, such as Auth0, differ from a plain table. */
export interface Format {
  name: string;
  matches(sample: Sample): boolean;
  /** The source name under which the users' ids from that product are stored. */
  source?: string;
  /** True if a program writes the file, so that a row with missing cells means damage rather than omitted values. */
  isExport?: boolean;
  /** True if the product's CSV files put an apostrophe before text values. It is stripped when reading. */
  marksText?: boolean;
  /** Heading patterns that replace the default ones for these fields. */
  headings?: Headings;
  /** The other columns that `derive` reads, each with a label that tells the user what the column is used for. */
  extraColumns?: Record<string, string>;
  /** Computes field values that need more than reading one column. They override the values that were read directly. */
  derive?(values: RowValues, cell: (key: string) => string): RowValues;
}

/** Parses a cell as JSON. Returns undefined if the cell is empty or does not match the schema. */
export function parseJsonCell<Shape>(shape: z.ZodType<Shape>, cell: string | undefined): Shape | undefined {
  return cell ? shape.safeParse(parseJson(cell)).data : undefined;
}

export const subject = z.union([z.string(), z.int().transform(String)]).nullish();

/**
 * Picks the Google and Apple subjects from a user's identities, and lists other providers in `lostLinks`. Providers
 * that match `builtIn` are the product's own sign-in methods, such as passwords, and are ignored.
 */
export function readLinks(
  identities: [provider: string, subject: string | null | undefined][],
  builtIn: RegExp,
): RowValues {
  const values: RowValues = { lostLinks: [] };
  for (const [provider, subject] of identities) {
    const field = /^google(-oauth2|\.com)?$/i.test(provider)
      ? "google"
      : /^(signinwith)?apple(\.com)?$/i.test(provider) && "apple";
    if (field && subject && [undefined, subject].includes(values[field])) values[field] = subject;
    else if (!builtIn.test(provider) && !values.lostLinks?.includes(provider))
      values.lostLinks?.push(provider.slice(0, 40));
  }
  return values;
}
