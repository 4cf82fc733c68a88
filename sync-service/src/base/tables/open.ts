import { createReadStream } from "node:fs";
import { stat } from "node:fs/promises";
import { pipeline } from "node:stream";
import { buffer } from "node:stream/consumers";
import { createGunzip } from "node:zlib";
import { openCsv } from "./csv.ts";
import { openJson } from "./json.ts";
import { type Bytes, FileError, firstOf, type Limits, type Table, tooLarge } from "./table.ts";
import { encodingOfFile, openText, type Text } from "./text.ts";
import { MAX_WORKBOOK, openWorkbook } from "./xlsx.ts";

export async function fileBytes(path: string, limits: Limits): Promise<Bytes> {
  const file = await stat(path);
  if (!file.isFile()) throw new FileError("it must be a file, since it is read more than once");
  if (file.size > limits.bytes) throw tooLarge(limits.bytes);
  return () => createReadStream(path);
}

export function bufferBytes(content: Buffer): Bytes {
  return async function* () {
    for (let offset = 0; offset < content.length; offset += 65_536) yield content.subarray(offset, offset + 65_536);
  };
}

function limitBytes(bytes: Bytes, limit: number): Bytes {
  return async function* () {
    let size = 0;
    for await (const chunk of bytes()) {
      size += chunk.length;
      if (size > limit) throw tooLarge(limit);
      yield chunk;
    }
  };
}

/**
 * Limits the number of lines, because blank lines take time to read but do not count towards the row limit. The limit
 * is generous, because indented JSON has tens of lines per row.
 */
function limitLines(text: Text, { rows }: Limits): Text {
  const limit = 100 * rows;
  return async function* () {
    let lines = 0;
    for await (const chunk of text()) {
      lines += chunk.split("\n").length - 1;
      if (lines > limit) throw new FileError(`it has more than ${limit.toLocaleString("en")} lines: split it`);
      yield chunk;
    }
  };
}

function gunzipped(bytes: Bytes): Bytes {
  return async function* () {
    try {
      yield* pipeline(bytes(), createGunzip({ chunkSize: 65_536 }), () => {});
    } catch {
      throw new FileError("it is a damaged .gz");
    }
  };
}

/**
 * Opens a CSV, JSON or .xlsx file, and returns each possible reading of it as a table. The format is detected from the
 * content, never from the file name. The text encoding is detected too, unless `namedEncoding` is given.
 */
export async function openTables(file: Bytes, limits: Limits, namedEncoding?: string): Promise<Table[]> {
  const [head = Buffer.alloc(0)] = await firstOf(file(), 1);
  const hasMagicBytes = (hex: string) => head.toString("hex", 0, 4).startsWith(hex);
  if (hasMagicBytes("504b0304")) return openWorkbook(await buffer(limitBytes(file, MAX_WORKBOOK)()), limits);
  if (hasMagicBytes("d0cf11e0"))
    throw new FileError("it is an .xls, or a workbook with a password: save it as .xlsx or CSV");
  if (["25504446", "89504e47", "ffd8ff"].some(hasMagicBytes))
    throw new FileError("it is a PDF or a picture, and not a table");

  const bytes = limitBytes(hasMagicBytes("1f8b") ? gunzipped(file) : file, limits.bytes);
  const encoding = namedEncoding ?? (await encodingOfFile(bytes));
  const text = limitLines(openText(bytes, encoding), limits);
  const start = (await firstOf(text(), 16)).join("");
  if (!start.trim()) return [];
  if (start.startsWith("-----BEGIN PGP")) throw new FileError("it is encrypted: decrypt it first");
  if (/^(\s*(#|\/\/).*\n)+\s*(\[\s*)?\{\s*"/.test(start.slice(0, 10_000)))
    throw new FileError("it begins with a comment, which JSON does not allow: remove that");
  const isJson = /^\s*(\{|\[\s*([[\]{"]|$))/.test(start);
  const tables = isJson ? [await openJson(text, start, limits)] : await openCsv(text);
  return tables.map((table) => ({ ...table, encoding }));
}
