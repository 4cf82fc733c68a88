import { posix } from "node:path";
import { SaxesParser } from "saxes";
import yauzl from "yauzl";
import {
  FIRST_ROWS,
  FileError,
  firstOf,
  isEmpty,
  type Limits,
  MAX_COLUMNS,
  MAX_DEPTH,
  MEGABYTE,
  type Row,
  type Table,
  tooLarge,
} from "./table.ts";

// A small streaming .xlsx reader. No library fits: read-excel-file has no memory limit and reads error cells as empty,
// and exceljs and hucre round long numeric ids.

export const MAX_WORKBOOK = 50 * MEGABYTE;
const MAX_UNPACKED = 300 * MEGABYTE;
/** The size limit of the shared strings table, which is the only part that is held in memory uncompressed. */
const MAX_STRINGS = 50 * MEGABYTE;
const MAX_PARTS = 2_000;
const MAX_SHEETS = 50;

interface Element {
  name: string;
  attributes: Record<string, string>;
  children: Element[];
  text: string;
}

type ElementReader = (part: string, name: string, maxBytes?: number) => AsyncGenerator<Element>;

const damaged = () => new FileError("it is a damaged workbook: save it again, or as CSV");

/**
 * Streams an XML document, and yields each element with the `wanted` name, with its children. The rest is discarded.
 */
async function* elementsIn(xml: AsyncIterable<string>, wanted: string): AsyncGenerator<Element> {
  const parser = new SaxesParser();
  const [open, found]: [Element[], Element[]] = [[], []];
  const state = { depth: 0, sinceLastElement: 0 };
  parser.on("opentag", ({ name: qualified, attributes }) => {
    if (++state.depth > MAX_DEPTH) throw new FileError(`it is nested more than ${MAX_DEPTH} deep`);
    const element = { name: qualified.slice(qualified.indexOf(":") + 1), attributes, children: [], text: "" };
    open.at(-1)?.children.push(element);
    if (open.length > 0 || element.name === wanted) open.push(element);
  });
  parser.on("text", (text) => {
    const element = open.at(-1);
    if (element) element.text += text;
  });
  parser.on("closetag", () => {
    state.depth--;
    const element = open.pop();
    if (open.length > 0) return;
    state.sinceLastElement = 0;
    if (element) found.push(element);
  });
  for await (const chunk of xml) {
    state.sinceLastElement += chunk.length;
    parser.write(chunk);
    if (state.sinceLastElement > MEGABYTE) throw new FileError("it has a row of more than 1 MB");
    yield* found.splice(0);
  }
  parser.close();
}

/**
 * Opens the archive, and returns a function that reads elements from one of its files. Checking the declared sizes is
 * enough to stop a zip bomb, because yauzl fails if a file unpacks to more than it declares.
 */
async function unzip(file: Buffer, maxUnpacked: number): Promise<ElementReader> {
  const parts = new Map<string, yauzl.Entry>();
  const zip = await yauzl.fromBufferPromise(file);
  if (zip.entryCount > MAX_PARTS) throw new FileError(`it is an archive of more than ${MAX_PARTS} files`);
  for await (const entry of zip.eachEntry()) parts.set(entry.fileName, entry);
  if ([...parts.values()].reduce((sum, part) => sum + part.uncompressedSize, 0) > maxUnpacked)
    throw tooLarge(maxUnpacked);
  if (!parts.has("xl/workbook.xml"))
    throw new FileError("it is an archive, and not an .xlsx: unpack it, or save it as CSV");
  return async function* (name, wanted, maxBytes = maxUnpacked) {
    const part = parts.get(name);
    if (!part) throw damaged();
    if (part.uncompressedSize > maxBytes) throw tooLarge(maxBytes);
    try {
      yield* elementsIn((await zip.openReadStreamPromise(part)).setEncoding("utf8"), wanted);
    } catch (error) {
      throw error instanceof FileError ? error : damaged();
    }
  };
}

/** An element's text. It skips `rPh` elements, which hold pronunciation hints for Japanese text. */
function textOf({ name, text, children }: Element): string {
  if (name === "t")
    return text.replace(/_x([\da-f]{4})_/gi, (_, code) => String.fromCharCode(Number.parseInt(code, 16)));
  return name === "rPh" ? "" : children.map(textOf).join("");
}

/**
 * Writes a whole number in plain digits, because some programs store 17 as 17.0 or 1.7E1. Beyond 15 digits such a
 * number has been rounded, so it stays in exponent notation, which shows that digits are lost.
 */
function plainNumber(value: string): string {
  const number = Number(value);
  if (!/[.e]/i.test(value) || !Number.isInteger(number)) return value;
  return Math.abs(number) < 1e15 ? String(number) : number.toExponential();
}

function cellOf(cell: Element, strings: string[]): string {
  const value = cell.children.find(({ name }) => name === "v")?.text;
  if (value === undefined) return textOf(cell);
  const { t: type = "n" } = cell.attributes;
  if (type === "s") return strings[Number(value)] ?? "";
  if (type === "n") return plainNumber(value);
  return type === "b" ? String(value === "1") : value;
}

function columnOf(reference: string): number {
  return (
    [...reference.slice(0, 12).replace(/\d+$/, "")].reduce(
      (column, letter) => column * 26 + letter.charCodeAt(0) - 64,
      0,
    ) - 1
  );
}

async function* rowsOf(rows: AsyncIterable<Element>, strings: string[], header?: Row): AsyncGenerator<Row> {
  let line = 0;
  for await (const { attributes, children } of rows) {
    line = Number(attributes.r) || line + 1;
    const cells: string[] = Array(header?.cells.length ?? 0).fill("");
    let column = -1;
    for (const cell of children) {
      column = cell.attributes.r ? columnOf(cell.attributes.r) : column + 1;
      const value = cellOf(cell, strings);
      if (value && !(column >= 0 && column < MAX_COLUMNS))
        throw new FileError(`row ${line} has more than ${MAX_COLUMNS} columns`);
      if (value) cells[column] = value;
    }
    if (line > (header?.line ?? 0) && !isEmpty(cells)) yield { line, cells: Array.from(cells, (cell) => cell ?? "") };
  }
}

/** Returns a table for each sheet that is not empty. */
export async function openWorkbook(file: Buffer, limits: Limits): Promise<Table[]> {
  const elements = await unzip(file, Math.min(limits.bytes, MAX_UNPACKED)).catch((error) => {
    throw error instanceof FileError ? error : damaged();
  });
  const relationships = await firstOf(elements("xl/_rels/workbook.xml.rels", "Relationship"), MAX_PARTS);
  const partOf = (isWanted: (attributes: Record<string, string>) => unknown) => {
    const target = relationships.find(({ attributes }) => isWanted(attributes))?.attributes.Target;
    return target && posix.resolve("/xl", target).slice(1);
  };
  const [strings, sharedStringsPart]: [string[], string | undefined] = [
    [],
    partOf(({ Type }) => Type?.endsWith("/sharedStrings")),
  ];
  if (sharedStringsPart)
    for await (const item of elements(sharedStringsPart, "si", MAX_STRINGS)) strings.push(textOf(item));

  const sheets = await firstOf(elements("xl/workbook.xml", "sheet"), MAX_SHEETS + 1);
  if (sheets.length > MAX_SHEETS) throw new FileError(`it has more than ${MAX_SHEETS} sheets`);
  const [properties] = await firstOf(elements("xl/workbook.xml", "workbookPr"), 1);
  const isFrom1904 = /^(1|true)$/.test(properties?.attributes.date1904 ?? "");
  const [tables, read]: [Table[], Set<string>] = [[], new Set()];
  for (const { attributes } of sheets) {
    const id = Object.entries(attributes).find(([name]) => name.endsWith(":id"))?.[1];
    const part = partOf(({ Id }) => Id === id) ?? "";
    if (read.has(part)) throw damaged();
    read.add(part);
    const rows = (header?: Row) => rowsOf(elements(part, "row"), strings, header);
    const first = await firstOf(rows(), FIRST_ROWS);
    if (first.length > 0) tables.push({ kind: "workbook", sheet: attributes.name, isFrom1904, firstRows: first, rows });
  }
  return tables;
}
