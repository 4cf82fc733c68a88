/** The file as a whole cannot be read. The message never quotes a cell, which may hold a secret. */
export class FileError extends Error {}

/** A file's content from its start, as often as it is called. */
export type Bytes = () => AsyncIterable<Buffer>;

export interface Limits {
  /** Of the file, and of what it unpacks to. */
  bytes: number;
  rows: number;
}

export const MEGABYTE = 1_000_000;
export const MAX_ROW = 100_000;
export const MAX_COLUMNS = 1_000;
export const MAX_DEPTH = 32;
/** How far down a header is looked for. */
export const FIRST_ROWS = 50;

export interface Row {
  line: number;
  cells: string[];
  /** Where a quoted cell carries it over several lines. */
  lastLine?: number;
  /** Why its cells cannot be trusted to be in their columns. */
  flaw?: string;
}

/** One way to read a file as rows: with one of the delimiters, or from one of the sheets. */
export interface Table {
  kind: "CSV" | "JSON" | "workbook";
  /** What its text was decoded from. A workbook has none. */
  encoding?: string;
  delimiter?: string;
  sheet?: string;
  /** A workbook stores a date as a number of days, which older Macs count from 1904 and not from 1900. */
  isFrom1904?: boolean;
  /** The rows that may be the header. */
  first: Row[];
  /** Those below the header that are not empty. Without a header, no quote reaches past the end of its line. */
  rows(header?: Row): AsyncGenerator<Row>;
}

export function isEmpty(cells: string[]): boolean {
  return cells.every((cell) => cell.trim() === "");
}

export function tooLarge(bytes: number): FileError {
  return new FileError(`it is larger than ${bytes / MEGABYTE} MB, or unpacks to more: split it`);
}

export function tooManyRows({ rows }: Limits): FileError {
  return new FileError(`it has more than ${rows.toLocaleString("en")} rows: split it`);
}

export async function firstOf<Item>(items: AsyncIterable<Item>, count: number): Promise<Item[]> {
  const taken: Item[] = [];
  for await (const item of items) if (taken.push(item) >= count) break;
  return taken;
}
