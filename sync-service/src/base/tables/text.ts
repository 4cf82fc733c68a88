import { isAscii } from "node:buffer";
import iconv from "iconv-lite";
import { encodingOf } from "../runtime/text-files.ts";
import { type Bytes, FileError } from "./table.ts";

/** A file's text in chunks, with line endings normalised to \n. Each call reads it again from the start. */
export type Text = () => AsyncGenerator<string>;

const SAMPLE_CHUNKS = 4;

/**
 * Detects the encoding from a sample: the first chunk, and the first few non-ASCII chunks from anywhere in the file.
 */
export async function encodingOfFile(bytes: Bytes): Promise<string> {
  const sample: Buffer[] = [];
  for await (const chunk of bytes()) {
    if (sample.length === SAMPLE_CHUNKS) return encodingOf(Buffer.concat(sample), { isWholeFile: false });
    if (sample.length === 0 || !isAscii(chunk)) sample.push(chunk);
  }
  return encodingOf(Buffer.concat(sample));
}

/** Decodes the file as a stream, so that only one chunk is in memory at a time. */
export function openText(bytes: Bytes, encoding: string): Text {
  return async function* () {
    const decoder = iconv.getDecoder(encoding);
    let afterReturn = false;
    for await (const chunk of bytes()) {
      const text = decoder.write(chunk);
      yield (afterReturn ? text.replace(/^\n/, "") : text).replace(/\r\n?/g, "\n");
      afterReturn = text.endsWith("\r");
    }
    yield decoder.end() ?? "";
  };
}

/** Yields each line with its number, counted from 1. Throws if a line is longer than `maxLength`. */
export async function* linesOf(text: Text, maxLength: number): AsyncGenerator<[number, string]> {
  let [number, rest] = [0, ""];
  const checked = (line: string) => {
    if (line.length > maxLength) throw new FileError(`line ${number + 1} is longer than ${maxLength / 1000} kB`);
    return line;
  };
  for await (const chunk of text()) {
    const lines = (rest + chunk).split("\n");
    rest = lines.pop() ?? "";
    for (const line of lines) {
      checked(line);
      yield [++number, line];
    }
    checked(rest);
  }
  if (rest) yield [number + 1, rest];
}
