import { isStorable } from "../../base/db/storable.ts";
import { scimError } from "./errors.ts";

const MAX_LENGTH = 1000;

export interface Condition {
  /** In lower case and without its schema, like `emails.value`. */
  path: string;
  value: string;
  /** The other thing that it can mean, as `CORP\u123456` does if it was sent unescaped. */
  literally?: string;
}

/** A string, a word or any other character. A string needs no end, so each token matches at the first try. */
const TOKEN = /"(?:[^"\\]|\\.?)*"?|[\w.:/%+-]+|\S/gs;
const STRING = /^"((?:[^"\\\n]|\\.)*)"$/;
/** As JSON has them, but without those for control characters: `CORP\tom` is a name that was sent unescaped. */
const ESCAPE = /\\(?:["\\/]|u[\da-fA-F]{4})/g;
const SHORT_ESCAPE = /\\["\\/]/g;
const LITERAL = /^(?:true|false|null|-?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?)$/;
const UNSUPPORTED = /^(?:or|not|pr|ne|co|sw|ew|gt|ge|lt|le)$/i;

/** Reads the part of RFC 7644's grammar that has `eq` and `and`, in one pass. */
class Parser {
  /** The next one is last. */
  readonly #tokens: string[];

  constructor(text: string) {
    this.#tokens = [...(text.match(TOKEN) ?? [])].reverse();
  }

  filter(): Condition[] {
    const conditions = this.#conjunction("");
    if (this.#tokens.length > 0) this.#refuse();
    return conditions;
  }

  #conjunction(prefix: string): Condition[] {
    const conditions = this.#term(prefix);
    while (this.#skip("and")) conditions.push(...this.#term(prefix));
    return conditions;
  }

  #term(prefix: string): Condition[] {
    if (this.#skip("(")) return this.#enclosed(prefix, ")");
    const name = this.#take(/^(?!not$)\w/i) ?? this.#refuse();
    const path = prefix + name.replace(/^urn:.*:/i, "");
    if (prefix || !this.#skip("[")) return [this.#comparison(path)];
    const conditions = this.#enclosed(`${path}.`, "]");
    // Entra asks for emails[type eq "work"].value eq "…".
    const part = this.#take(/^\.\w/);
    return part ? [...conditions, this.#comparison(path + part)] : conditions;
  }

  #enclosed(prefix: string, end: string): Condition[] {
    const conditions = this.#conjunction(prefix);
    return this.#skip(end) ? conditions : this.#refuse();
  }

  #comparison(path: string): Condition {
    if (!this.#skip("eq")) this.#refuse();
    const string = this.#take(STRING);
    const text = string ? string.slice(1, -1) : (this.#take(LITERAL) ?? this.#refuse());
    const readings = new Set([unescaped(text, ESCAPE), unescaped(text, SHORT_ESCAPE)].filter(isStorable));
    const [value, literally] = readings;
    if (value === undefined) throw scimError("invalidFilter", "The filter has a NUL.");
    return { path: path.toLowerCase(), value, ...(literally && { literally }) };
  }

  #take(pattern: RegExp): string | undefined {
    return pattern.test(this.#tokens.at(-1) ?? "") ? this.#tokens.pop() : undefined;
  }

  #skip(token: string): boolean {
    return this.#tokens.at(-1)?.toLowerCase() === token && Boolean(this.#tokens.pop());
  }

  #refuse(): never {
    const detail = this.#take(UNSUPPORTED) ? "A filter can use only eq and and." : "The filter cannot be read.";
    throw scimError("invalidFilter", detail);
  }
}

const unescaped = (text: string, escapes: RegExp): string =>
  text.replace(escapes, (sequence) => JSON.parse(`"${sequence}"`));

/** What must all hold. */
export function conditionsIn(text: string): Condition[] {
  if (text.length > MAX_LENGTH) throw scimError("invalidFilter", `A filter may have at most ${MAX_LENGTH} characters.`);
  return new Parser(text).filter();
}

/** Each condition in the terms of one table: a row must meet one of its readings. */
export function translate<Where>(
  conditions: Condition[],
  by: Record<string, (value: string) => Where>,
): { OR: Where[] }[] {
  return conditions.map(({ path, value, literally }) => {
    const where = Object.hasOwn(by, path) ? by[path] : undefined;
    if (!where) throw scimError("invalidFilter", `A filter can ask only for: ${Object.keys(by).join(", ")}.`);
    return { OR: literally ? [where(value), where(literally)] : [where(value)] };
  });
}
