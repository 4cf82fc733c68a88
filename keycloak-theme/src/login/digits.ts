const isDigit = (point: number) => /\p{Nd}/u.test(String.fromCodePoint(point));

/** Unicode has each script's digits in a row, from 0 to 9. */
const digitAt = (point: number): number => (isDigit(point - 1) ? (digitAt(point - 1) + 1) % 10 : 0);

/** In ASCII, whichever keyboard they were typed on. */
export function digitsOf(typed: string): string {
  return Array.from(typed, (character) => character.codePointAt(0) ?? 0)
    .filter(isDigit)
    .map(digitAt)
    .join("");
}
