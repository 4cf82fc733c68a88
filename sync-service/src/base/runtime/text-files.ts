import { analyse } from "chardet";
import iconv from "iconv-lite";

/**
 * The Unicode encoding that chardet finds in the bytes, or Windows-1252, as Western spreadsheets and editors save text. Its
 * guesses at code pages are not used: they misread one short Western list in eight, and even valid UTF-8 with few accents.
 */
export function encodingOf(bytes: Uint8Array, { isWholeFile = true } = {}): string {
  // chardet takes an accent in the very last byte for UTF-8 that was cut off.
  const matches = analyse(isWholeFile ? Buffer.concat([bytes, Buffer.from("\n")]) : bytes);
  const unicode = matches.find(({ name }) => /^UTF-(8|16)/.test(name))?.name;
  // Without chardet's byte order, which can contradict the byte-order mark. iconv-lite finds the order.
  return unicode?.replace(/[LB]E$/, "") ?? "Windows-1252";
}

/** The same text however an editor saved it. */
export function decodeText(bytes: Buffer): string {
  return iconv.decode(bytes, encodingOf(bytes)).replace(/\r\n?/g, "\n");
}
