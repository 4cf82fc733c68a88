/** The file as a whole cannot be read. The message must never quote a cell, because a cell may hold a secret. */
export class FileError extends Error {}

/** A file's content. Each call reads it again from the start. */
export type Bytes = () => AsyncIterable<Buffer>;

export interface Limits {
  /** The maximum size of the file, which also applies to its decompressed content. */
  bytes: number;
  rows: number;
}

export const MEGABYTE = 1_000_000;
export const MAX_ROW = 100_000;
export const MAX_COLUMNS = 1_000;
export const MAX_DEPTH = 32;
/** How many rows at the top of a file are searched for the header. */
export const FIRST_ROWS = 50;

export interface Row {
  line: number;
  cells: string[];
  /** The row's last line, which is after `line` if a quoted cell contains line breaks. */
  lastLine?: number;
  /** Set if the row is malformed, so that its cells may not be in the right columns. The text says why. */
  flaw?: string;
}

/**
 * One possible reading of a file as rows: a CSV with one particular delimiter, a JSON file, or one sheet of a workbook.
 */
export interface Table {
  kind: "CSV" | "JSON" | "workbook";
  /** The character encoding that the text was decoded from. It is undefined for a workbook. */
  encoding?: string;
  delimiter?: string;
  sheet?: string;
  /** Whether the workbook counts its dates in days since 1904, as older Macs do, and not since 1900. */
  isFrom1904?: boolean;
  /** The rows at the top of the file, which are the candidates for the header. */
  firstRows: Row[];
  /**
   * Iterates over the non-empty rows below `header`. Without a header, each line of a CSV is one row, even if it has an
   * unclosed quote.
   */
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
