// Finding a person's name in a text that somebody typed, or in a slug that was made from it.

const ERASED = "[erased]";

/** These scripts put no space between words. */
const UNSPACED = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}\p{sc=Thai}]/u;

export const escaped = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");

function wordsOf(text: string): string[] {
  const plain = text.normalize("NFKD").replace(/\p{M}|['’]/gu, "");
  return plain.toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? [];
}

/** Whether the text has the name as whole words, in any case and with or without accents, spaces or a possessive. */
export function hasName(text: string, name: string): boolean {
  const [words, wanted] = [wordsOf(text), wordsOf(name).join("")];
  if (UNSPACED.test(wanted)) return wanted.length > 1 && words.join("").includes(wanted);
  return (
    wanted.length > 2 &&
    words.some((_, start) => {
      let run = "";
      for (const word of words.slice(start)) {
        run += word;
        if (run.length >= wanted.length) break;
      }
      return run === wanted || run === `${wanted}s`;
    })
  );
}

/** Whether a value is unlikely to be an ordinary word, so that it means the person wherever it stands. */
export function isDistinctive(value: string): boolean {
  return UNSPACED.test(value) ? value.length > 2 : value.length > 5 && /\S\s+\S|[\d@]/.test(value);
}

/** Replaces each of the values where it stands as a whole: a@b.co is not in ba@b.co or in a@b.co.uk. */
export function redact(text: string, values: string[]): string {
  const choices = values
    .filter((value) => value.trim())
    .toSorted((a, b) => b.length - a.length)
    .map((value) => {
      const pattern = escaped(value.trim()).replace(/\s+/g, String.raw`\s+`);
      return UNSPACED.test(value) ? pattern : String.raw`(?<![\p{L}\p{N}][._+-]?)${pattern}(?![._@-]?[\p{L}\p{N}])`;
    });
  return choices.length === 0 ? text : text.replace(new RegExp(choices.join("|"), "giu"), ERASED);
}
