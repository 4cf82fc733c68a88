import {
  FileError,
  firstOf,
  isEmpty,
  type Limits,
  type Row,
  type Table,
  tooManyRows,
} from "../../base/tables/table.ts";
import { cleanCell, from1904 } from "./cells.ts";
import {
  assignColumns,
  type ChosenColumns,
  type Column,
  concernAbout,
  FIELDS,
  type Field,
  type Headings,
  headingKey,
  isAboutAccess,
  STATE_FIELDS,
} from "./columns.ts";
import { type Entry, type RowValues, toEntry } from "./entry.ts";
import type { Format } from "./format.ts";
import { FORMATS, plainTableFormat } from "./formats/all.ts";
import { findHeader, hasAddress, type TableWithHeader } from "./header.ts";

const SAMPLE_ROWS = 200;
const DATE_FIELDS: Field[] = ["createdAt", "blockedUntil"];
const SECRET_FIELDS: Field[] = ["password", "totp"];

export interface UserFile {
  format: Format;
  kind: Table["kind"];
  encoding: string | undefined;
  used: { heading: string; field: string }[];
  /** The columns that are not read. `concern` is set if a column seems to hold important data, such as passwords. */
  ignored: { heading: string; concern?: { field: Field; what: string } }[];
  sheet: string | undefined;
  otherSheets: string[];
  /** Yields one entry for each row. Every call starts again from the first row. */
  entries(): AsyncGenerator<Entry>;
}

interface Options {
  limits: Limits;
  chosen?: ChosenColumns;
  /** A row counts as the header only if it names at least one of these fields. */
  needed?: Field[];
  /** Heading patterns that replace the default ones. The detected format's own patterns take precedence over these. */
  headings?: Headings;
}

function detectFormat(keys: string[], sample: Row[]): Format {
  const has = (...wanted: string[]) => wanted.every((key) => keys.includes(key));
  const matchesMostCells = (key: RegExp, cell: RegExp) =>
    keys.some(
      (each, index) =>
        key.test(each) &&
        sample.filter(({ cells }) => cell.test(cells[index]?.trim() ?? "")).length > sample.length / 2,
    );
  return FORMATS.find((format) => format.matches({ has, mostCellsMatch: matchesMostCells })) ?? plainTableFormat;
}

function findRowDamage(
  { line, lastLine = line, cells, flaw }: Row,
  { headings }: TableWithHeader,
  format: Format,
  columns: Column[],
): string | undefined {
  const isBroken = lastLine > line && columns.some(({ index }) => cells[index]?.split("\n").slice(1).some(hasAddress));
  if (isBroken) throw new FileError(`a stray quote on line ${line} makes one row of the lines up to ${lastLine}`);
  if (!isEmpty(cells.slice(headings.length))) return "It has more cells than the header";
  // A hand-written row may omit its last cells, but an export never does. In an export, a row that lacks a state or
  // secret cell is therefore damaged.
  const isExport = format.isExport || columns.some(({ field }) => SECRET_FIELDS.includes(field));
  const isShort =
    isExport &&
    columns.some(({ index, field }) => index >= cells.length && [...STATE_FIELDS, ...SECRET_FIELDS].includes(field));
  return flaw ?? (isShort ? "It has fewer cells than the header" : undefined);
}

function rowReader(
  withHeader: TableWithHeader,
  format: Format,
  columns: Column[],
  chosen: ChosenColumns,
): (row: Row) => Entry {
  const { table, headings } = withHeader;
  const indexes = new Map(headings.map((heading, index) => [headingKey(heading), index]));
  const isMarked = format.marksText && table.kind !== "JSON";
  const shifted = table.isFrom1904 ? columns.filter(({ field }) => DATE_FIELDS.includes(field)) : [];
  return (row) => {
    const cellAt = (index = -1) => {
      const cell = cleanCell(row.cells[index] ?? "");
      if (shifted.some((column) => column.index === index)) return from1904(cell);
      return isMarked ? cell.replace(/^'\s*/, "") : cell;
    };
    const given: RowValues = Object.fromEntries(columns.map(({ field, index }) => [field, cellAt(index)]));
    const values = { ...given, ...format.derive?.(given, (key) => cellAt(indexes.get(key))) };
    for (const field of FIELDS) if (field in chosen) values[field] = given[field];
    const problem = findRowDamage(row, withHeader, format, columns);
    if (problem) {
      // The cells of a damaged row may have shifted, so any of them could be a secret. Keep only the email.
      const email = hasAddress(values.email ?? "") ? values.email : undefined;
      return { line: row.line, values: { email }, state: undefined, problem };
    }
    const states = columns
      .filter(({ field }) => STATE_FIELDS.includes(field))
      .map(({ field, index }) => ({ field, heading: headings[index] ?? field, cell: cellAt(index) }));
    return toEntry(row.line, values, states, (values.source ?? format.source) === "firebase");
  };
}

/**
 * Finds the header, detects the format and maps the columns of a file of users. Rows are parsed when `entries` is
 * called.
 */
export async function readUserFile(
  tables: Table[],
  { limits, chosen = {}, needed = ["email"], headings: preferred }: Options,
): Promise<UserFile> {
  const withHeader = findHeader(tables, chosen, needed);
  const { table, headings } = withHeader;
  const sample = await firstOf(withHeader.rows(), SAMPLE_ROWS);
  const format = detectFormat(headings.map(headingKey), sample);
  const cellsAt = (index: number) => sample.map((row) => row.cells[index] ?? "");
  const columns = assignColumns(headings, { ...preferred, ...format.headings }, chosen).filter(
    ({ field, index }) => field !== "status" || chosen.status || isAboutAccess(headings[index] ?? "", cellsAt(index)),
  );
  const reads = new Map(Object.entries(format.extraColumns ?? {}));
  const [used, ignored]: [UserFile["used"], UserFile["ignored"]] = [[], []];
  for (const [index, heading] of headings.entries()) {
    const cells = cellsAt(index);
    const field = columns.find((column) => column.index === index)?.field ?? reads.get(headingKey(heading));
    if (field) used.push({ heading, field });
    else if (heading || !isEmpty(cells))
      ignored.push({ heading: heading || `column ${index + 1}`, concern: concernAbout(heading, cells) });
  }
  const read = rowReader(withHeader, format, columns, chosen);
  async function* entries(): AsyncGenerator<Entry> {
    let count = 0;
    for await (const row of withHeader.rows()) {
      if (++count > limits.rows) throw tooManyRows(limits);
      yield read(row);
    }
  }
  const otherSheets = tables.flatMap((each) => (each === table ? [] : (each.sheet ?? [])));
  const { kind, encoding, sheet } = table;
  return { format, kind, encoding, used, ignored, sheet, otherSheets, entries };
}
