// Finds and redacts a person's name in free text, or in a slug derived from such text.

const ERASED = "[erased]";

/** Matches writing systems in which a name need not be set off by spaces, so that word boundaries cannot be used. */
const UNSPACED_SCRIPT = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}\p{sc=Thai}]/u;

export const escapeRegExp = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");

function wordsOf(text: string): string[] {
  const plain = text.normalize("NFKD").replace(/\p{M}|['’]/gu, "");
  return plain.toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? [];
}

/** Whether `text` contains `name` as whole words, ignoring case, accents, spacing and a possessive "s". */
export function containsName(text: string, name: string): boolean {
  const [words, wanted] = [wordsOf(text), wordsOf(name).join("")];
  if (UNSPACED_SCRIPT.test(wanted)) return wanted.length > 1 && words.join("").includes(wanted);
  return (
    wanted.length > 2 &&
    words.some((_, start) => {
      let joined = "";
      for (const word of words.slice(start)) {
        joined += word;
        if (joined.length >= wanted.length) break;
      }
      return joined === wanted || joined === `${wanted}s`;
    })
  );
}

/** Whether a value is unlikely to be an ordinary word, so that any occurrence can be assumed to refer to the person. */
export function isDistinctive(value: string): boolean {
  return UNSPACED_SCRIPT.test(value) ? value.length > 2 : value.length > 5 && /\S\s+\S|[\d@]/.test(value);
}

/** Replaces whole occurrences of each value with "[erased]". So a@b.co does not match in ba@b.co or a@b.co.uk. */
export function redact(text: string, values: string[]): string {
  const patterns = values
    .filter((value) => value.trim())
    .toSorted((a, b) => b.length - a.length)
    .map((value) => {
      const pattern = escapeRegExp(value.trim()).replace(/\s+/g, String.raw`\s+`);
      return UNSPACED_SCRIPT.test(value)
        ? pattern
        : String.raw`(?<![\p{L}\p{N}][._+-]?)${pattern}(?![._@-]?[\p{L}\p{N}])`;
    });
  return patterns.length === 0 ? text : text.replace(new RegExp(patterns.join("|"), "giu"), ERASED);
}
