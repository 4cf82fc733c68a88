import { analyse } from "chardet";
import iconv from "iconv-lite";

/**
 * Returns the Unicode encoding that chardet detects, or else Windows-1252, in which Western spreadsheets and editors
 * save text. chardet's guesses at other code pages are ignored: they were wrong for one in eight short Western lists,
 * and even for valid UTF-8 with few accents.
 */
export function encodingOf(bytes: Uint8Array, { isWholeFile = true } = {}): string {
  // Appends a newline, because chardet mistakes an accented character in the last byte for truncated UTF-8.
  const matches = analyse(isWholeFile ? Buffer.concat([bytes, Buffer.from("\n")]) : bytes);
  const unicode = matches.find(({ name }) => /^UTF-(8|16)/.test(name))?.name;
  // Drops chardet's LE or BE suffix, which can contradict the byte-order mark. iconv-lite detects the order itself.
  return unicode?.replace(/[LB]E$/, "") ?? "Windows-1252";
}

/** Decodes a text file in its detected encoding, and normalises its line endings to \n. */
export function decodeText(bytes: Buffer): string {
  return iconv.decode(bytes, encodingOf(bytes)).replace(/\r\n?/g, "\n");
}
