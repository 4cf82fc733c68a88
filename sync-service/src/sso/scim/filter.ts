import { isStorable } from "../../base/db/storable.ts";
import { scimError } from "./errors.ts";

const MAX_LENGTH = 1000;

export interface Condition {
  /** The attribute path, in lower case and without its schema URN, such as `emails.value`. */
  path: string;
  value: string;
  /**
   * A second reading of the value, with `\u` sequences left as they are. A client that does not escape backslashes may
   * send a user name such as `CORP\u123456`, which looks like a Unicode escape.
   */
  rawValue?: string;
}

/**
 * Matches a quoted string, a word or any other character. The closing quote is optional, so an unterminated string
 * causes no backtracking.
 */
const TOKEN = /"(?:[^"\\]|\\.?)*"?|[\w.:/%+-]+|\S/gs;
const STRING = /^"((?:[^"\\\n]|\\.)*)"$/;
/**
 * JSON's escape sequences, except those for control characters such as `\t`. Some clients do not escape backslashes, so
 * `CORP\tom` is read as a user name and not as containing a tab.
 */
const ESCAPE = /\\(?:["\\/]|u[\da-fA-F]{4})/g;
const SHORT_ESCAPE = /\\["\\/]/g;
const LITERAL = /^(?:true|false|null|-?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?)$/;
const UNSUPPORTED = /^(?:or|not|pr|ne|co|sw|ew|gt|ge|lt|le)$/i;

/** A single-pass parser for the subset of RFC 7644's filter grammar that uses only `eq` and `and`. */
class Parser {
  /** The remaining tokens in reverse order, so that `pop` returns the next one. */
  readonly #tokens: string[];

  constructor(text: string) {
    this.#tokens = [...(text.match(TOKEN) ?? [])].reverse();
  }

  filter(): Condition[] {
    const conditions = this.#conjunction("");
    if (this.#tokens.length > 0) this.#fail();
    return conditions;
  }

  #conjunction(prefix: string): Condition[] {
    const conditions = this.#term(prefix);
    while (this.#skip("and")) conditions.push(...this.#term(prefix));
    return conditions;
  }

  #term(prefix: string): Condition[] {
    if (this.#skip("(")) return this.#enclosed(prefix, ")");
    const name = this.#take(/^(?!not$)\w/i) ?? this.#fail();
    const path = prefix + name.replace(/^urn:.*:/i, "");
    if (prefix || !this.#skip("[")) return [this.#comparison(path)];
    const conditions = this.#enclosed(`${path}.`, "]");
    // Entra ID sends filters of the form emails[type eq "work"].value eq "…", with a sub-attribute after the bracket.
    const part = this.#take(/^\.\w/);
    return part ? [...conditions, this.#comparison(path + part)] : conditions;
  }

  #enclosed(prefix: string, end: string): Condition[] {
    const conditions = this.#conjunction(prefix);
    return this.#skip(end) ? conditions : this.#fail();
  }

  #comparison(path: string): Condition {
    if (!this.#skip("eq")) this.#fail();
    const string = this.#take(STRING);
    const text = string ? string.slice(1, -1) : (this.#take(LITERAL) ?? this.#fail());
    const readings = new Set([unescaped(text, ESCAPE), unescaped(text, SHORT_ESCAPE)].filter(isStorable));
    const [value, rawValue] = readings;
    if (value === undefined) throw scimError("invalidFilter", "The filter has a NUL.");
    return { path: path.toLowerCase(), value, ...(rawValue && { rawValue }) };
  }

  #take(pattern: RegExp): string | undefined {
    return pattern.test(this.#tokens.at(-1) ?? "") ? this.#tokens.pop() : undefined;
  }

  #skip(token: string): boolean {
    return this.#tokens.at(-1)?.toLowerCase() === token && Boolean(this.#tokens.pop());
  }

  #fail(): never {
    const detail = this.#take(UNSUPPORTED) ? "A filter can use only eq and and." : "The filter cannot be read.";
    throw scimError("invalidFilter", detail);
  }
}

const unescaped = (text: string, escapes: RegExp): string =>
  text.replace(escapes, (sequence) => JSON.parse(`"${sequence}"`));

/** Parses a SCIM filter into a list of conditions, all of which must hold. */
export function parseFilter(text: string): Condition[] {
  if (text.length > MAX_LENGTH) throw scimError("invalidFilter", `A filter may have at most ${MAX_LENGTH} characters.`);
  return new Parser(text).filter();
}

/**
 * Converts each condition to a query condition, using the function that `by` has for its path. If a value has two
 * readings, a row may match either of them.
 */
export function translateFilter<Where>(
  conditions: Condition[],
  by: Record<string, (value: string) => Where>,
): { OR: Where[] }[] {
  return conditions.map(({ path, value, rawValue }) => {
    const where = Object.hasOwn(by, path) ? by[path] : undefined;
    if (!where) throw scimError("invalidFilter", `A filter can ask only for: ${Object.keys(by).join(", ")}.`);
    return { OR: rawValue ? [where(value), where(rawValue)] : [where(value)] };
  });
}
