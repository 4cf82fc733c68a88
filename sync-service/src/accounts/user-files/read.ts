import {
  FileError,
  firstOf,
  isEmpty,
  type Limits,
  type Row,
  type Table,
  tooManyRows,
} from "../../base/tables/table.ts";
import { from1904, plainCell } from "./cells.ts";
import {
  assignColumns,
  type Chosen,
  type Column,
  concernAbout,
  FIELDS,
  type Field,
  type Headings,
  isAboutAccess,
  keyOf,
  STATES,
} from "./columns.ts";
import type { Format } from "./format.ts";
import { FORMATS, ownTable } from "./formats/all.ts";
import { findHeader, type Headed, hasAddress } from "./header.ts";
import { type Entry, toEntry, type Values } from "./person.ts";

const SAMPLE = 200;
const DATES: Field[] = ["createdAt", "blockedUntil"];
const SECRETS: Field[] = ["password", "totp"];

export interface PeopleFile {
  format: Format;
  kind: Table["kind"];
  encoding: string | undefined;
  used: { heading: string; field: string }[];
  /** `concern` says what one may hold that nobody would want to lose. */
  ignored: { heading: string; concern?: { field: Field; what: string } }[];
  sheet: string | undefined;
  otherSheets: string[];
  /** One for each row, as often as it is called. */
  entries(): AsyncGenerator<Entry>;
}

interface Options {
  limits: Limits;
  chosen?: Chosen;
  /** The header has a column for one of these. */
  needed?: Field[];
  /** In place of the usual ones, where the format has none of its own. */
  headings?: Headings;
}

function recognise(keys: string[], sample: Row[]): Format {
  const has = (...wanted: string[]) => wanted.every((key) => keys.includes(key));
  const holds = (key: RegExp, cell: RegExp) =>
    keys.some(
      (each, index) =>
        key.test(each) &&
        sample.filter(({ cells }) => cell.test(cells[index]?.trim() ?? "")).length > sample.length / 2,
    );
  return FORMATS.find((format) => format.isThis({ has, holds })) ?? ownTable;
}

function flawIn(
  { line, lastLine = line, cells, flaw }: Row,
  { headings }: Headed,
  format: Format,
  columns: Column[],
): string | undefined {
  const isBroken = lastLine > line && columns.some(({ index }) => cells[index]?.split("\n").slice(1).some(hasAddress));
  if (isBroken) throw new FileError(`a stray quote on line ${line} makes one row of the lines up to ${lastLine}`);
  if (!isEmpty(cells.slice(headings.length))) return "It has more cells than the header";
  // People leave a row's last cells off, and a program does not.
  const isExport = format.isExport || columns.some(({ field }) => SECRETS.includes(field));
  const isShort =
    isExport && columns.some(({ index, field }) => index >= cells.length && [...STATES, ...SECRETS].includes(field));
  return flaw ?? (isShort ? "It has fewer cells than the header" : undefined);
}

function rowReader(headed: Headed, format: Format, columns: Column[], chosen: Chosen): (row: Row) => Entry {
  const { table, headings } = headed;
  const indexes = new Map(headings.map((heading, index) => [keyOf(heading), index]));
  const isMarked = format.marksText && table.kind !== "JSON";
  const shifted = table.isFrom1904 ? columns.filter(({ field }) => DATES.includes(field)) : [];
  return (row) => {
    const cellAt = (index = -1) => {
      const cell = plainCell(row.cells[index] ?? "");
      if (shifted.some((column) => column.index === index)) return from1904(cell);
      return isMarked ? cell.replace(/^'\s*/, "") : cell;
    };
    const given: Values = Object.fromEntries(columns.map(({ field, index }) => [field, cellAt(index)]));
    const values = { ...given, ...format.derive?.(given, (key) => cellAt(indexes.get(key))) };
    for (const field of FIELDS) if (field in chosen) values[field] = given[field];
    const problem = flawIn(row, headed, format, columns);
    if (problem) {
      // Any of its cells may be a secret that has slipped into another column.
      const email = hasAddress(values.email ?? "") ? values.email : undefined;
      return { line: row.line, values: { email }, state: undefined, problem };
    }
    const states = columns
      .filter(({ field }) => STATES.includes(field))
      .map(({ field, index }) => ({ field, heading: headings[index] ?? field, cell: cellAt(index) }));
    return toEntry(row.line, values, states, (values.source ?? format.source) === "firebase");
  };
}

/** The people in an export or a table, whatever its format. */
export async function readPeople(
  tables: Table[],
  { limits, chosen = {}, needed = ["email"], headings: preferred }: Options,
): Promise<PeopleFile> {
  const headed = findHeader(tables, chosen, needed);
  const { table, headings } = headed;
  const sample = await firstOf(headed.rows(), SAMPLE);
  const format = recognise(headings.map(keyOf), sample);
  const cellsAt = (index: number) => sample.map((row) => row.cells[index] ?? "");
  const columns = assignColumns(headings, { ...preferred, ...format.headings }, chosen).filter(
    ({ field, index }) => field !== "status" || chosen.status || isAboutAccess(headings[index] ?? "", cellsAt(index)),
  );
  const reads = new Map(Object.entries(format.reads ?? {}));
  const [used, ignored]: [PeopleFile["used"], PeopleFile["ignored"]] = [[], []];
  for (const [index, heading] of headings.entries()) {
    const cells = cellsAt(index);
    const field = columns.find((column) => column.index === index)?.field ?? reads.get(keyOf(heading));
    if (field) used.push({ heading, field });
    else if (heading || !isEmpty(cells))
      ignored.push({ heading: heading || `column ${index + 1}`, concern: concernAbout(heading, cells) });
  }
  const read = rowReader(headed, format, columns, chosen);
  async function* entries(): AsyncGenerator<Entry> {
    let count = 0;
    for await (const row of headed.rows()) {
      if (++count > limits.rows) throw tooManyRows(limits);
      yield read(row);
    }
  }
  const otherSheets = tables.flatMap((each) => (each === table ? [] : (each.sheet ?? [])));
  const { kind, encoding, sheet } = table;
  return { format, kind, encoding, used, ignored, sheet, otherSheets, entries };
}
