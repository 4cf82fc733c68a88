import { isUtf8 } from "node:buffer";
import iconv from "iconv-lite";

/** The encoding that a file's first bytes show: by a byte-order mark, or by the zeros of UTF-16 without one. */
export function markedEncoding([first, second, third]: Uint8Array): string | undefined {
  if (first === 0xef && second === 0xbb && third === 0xbf) return "utf-8";
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return "utf-16be";
  return undefined;
}

/** Where bytes cannot be Windows-1252: western text has neither whole words of high bytes nor UTF-8's pairs for an accent. */
export function findForeignBytes(bytes: Buffer): number | undefined {
  return /[\xc2-\xc5][\x80-\xbf]|[\x80-\xff]{4}/.exec(bytes.toString("latin1"))?.index;
}

/** For a file that people type words into, which an older Windows editor saves as Windows-1252. */
export function decodeTyped(bytes: Buffer): string {
  const isWestern = !markedEncoding(bytes) && !isUtf8(bytes) && findForeignBytes(bytes) === undefined;
  return decodeText(isWestern ? Buffer.from(iconv.decode(bytes, "windows-1252")) : bytes);
}

/** The same text however an editor saved it. It throws for bytes that are neither UTF-8 nor UTF-16. */
export function decodeText(bytes: Uint8Array): string {
  try {
    return new TextDecoder(markedEncoding(bytes), { fatal: true }).decode(bytes).replace(/\r\n?/g, "\n");
  } catch {
    throw new Error("it is neither UTF-8 nor UTF-16: save it as UTF-8");
  }
}
