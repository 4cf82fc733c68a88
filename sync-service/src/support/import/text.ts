import { createReadStream } from "node:fs";
import iconv from "iconv-lite";
import { markedEncoding } from "../../base/runtime/text-files.ts";
import { FileError } from "./person.ts";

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
    if (!(error instanceof TypeError)) throw error;
    await checkWestern(file);
    return "windows-1252";
  }
}

/** Western text has neither whole words of high bytes nor the pairs that UTF-8 makes of an accent. */
async function checkWestern(file: string): Promise<void> {
  let line = 1;
  for await (const text of createReadStream(file, "latin1")) {
    const at = text.search(/[\xc2-\xc5][\x80-\xbf]|[\x80-\xff]{4}/);
    line += text.slice(0, at < 0 ? undefined : at).split("\n").length - 1;
    if (at >= 0) throw new FileError(`line ${line} is in another code page, or the file mixes two: save it as UTF-8`);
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
