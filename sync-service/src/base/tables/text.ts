import iconv from "iconv-lite";
import { findForeignBytes, markedEncoding } from "../runtime/text-files.ts";
import { type Bytes, FileError } from "./table.ts";

/** A file's text from its start, with \n for line ends. */
export type Text = () => AsyncGenerator<string>;

/** A file that is not UTF-8 all the way to its end is taken for Windows-1252, as spreadsheets save it. */
async function encodingOf(bytes: Bytes): Promise<string> {
  const strict = new TextDecoder("utf-8", { fatal: true });
  let first = true;
  try {
    for await (const chunk of bytes()) {
      const marked = first && markedEncoding(chunk);
      if (marked) return marked;
      first = false;
      strict.decode(chunk, { stream: true });
    }
    strict.decode();
    return "utf-8";
  } catch (error) {
    if (!(error instanceof TypeError)) throw error;
    await checkWestern(bytes);
    return "windows-1252";
  }
}

async function checkWestern(bytes: Bytes): Promise<void> {
  let line = 1;
  for await (const chunk of bytes()) {
    const [text, at] = [chunk.toString("latin1"), findForeignBytes(chunk)];
    line += text.slice(0, at).split("\n").length - 1;
    if (at !== undefined)
      throw new FileError(`line ${line} is in another code page, or the file mixes two: save it as UTF-8`);
  }
}

/** It never holds much of the file. */
export async function openText(bytes: Bytes): Promise<Text> {
  const encoding = await encodingOf(bytes);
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

/** Each line with its number. */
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
