const isDigit = (codePoint: number) => /\p{Nd}/u.test(String.fromCodePoint(codePoint));

/**
 * Returns a digit's numeric value. Unicode encodes each script's digits consecutively from 0 to 9, so the value is the
 * number of digits directly before this code point, modulo 10.
 */
const digitValue = (codePoint: number): number => (isDigit(codePoint - 1) ? (digitValue(codePoint - 1) + 1) % 10 : 0);

/** Drops everything but digits, and converts digits of any script (such as Arabic or full-width) to ASCII. */
export function digitsOf(typed: string): string {
  return Array.from(typed, (character) => character.codePointAt(0) ?? 0)
    .filter(isDigit)
    .map(digitValue)
    .join("");
}
