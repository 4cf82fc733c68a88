import { createReadStream } from "node:fs";
import iconv from "iconv-lite";
import { markedEncoding } from "../runtime/text-files.ts";

/** A file that is not UTF-8 all the way to its end is taken for Windows-1252, as spreadsheets save it. */
async function encodingOf(file: string): Promise<string> {
  const strict = new TextDecoder("utf-8", { fatal: true });
  let first = true;
  try {
    for await (const chunk of createReadStream(file)) {
      const marked = first && markedEncoding(chunk);
      if (marked) return marked;
      first = false;
      strict.decode(chunk, { stream: true });
    }
    strict.decode();
    return "utf-8";
  } catch (error) {
    if (error instanceof TypeError) return "windows-1252";
    throw error;
  }
}

/** Reads the file as text with \n for line ends, as often as it is called. It never holds much of it. */
export async function openText(file: string): Promise<() => AsyncGenerator<string>> {
  const encoding = await encodingOf(file);
  return async function* () {
    const decoder = iconv.getDecoder(encoding);
    let afterReturn = false;
    for await (const bytes of createReadStream(file)) {
      const text = decoder.write(bytes);
      yield (afterReturn ? text.replace(/^\n/, "") : text).replace(/\r\n?/g, "\n");
      afterReturn = text.endsWith("\r");
    }
    yield decoder.end() ?? "";
  };
}
