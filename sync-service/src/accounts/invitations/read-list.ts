import { Problem } from "../../base/http/problem.ts";
import { message } from "../../base/messages.ts";
import { bufferBytes, openTables } from "../../base/tables/open.ts";
import { FileError, firstOf, MEGABYTE, type Row, type Table } from "../../base/tables/table.ts";
import {
  type ChosenColumns,
  ColumnError,
  FIELDS,
  HEADINGS,
  type Headings,
  STATE_FIELDS,
} from "../user-files/columns.ts";
import type { Entry } from "../user-files/entry.ts";
import { hasAddress } from "../user-files/header.ts";
import { readUserFile, type UserFile } from "../user-files/read.ts";

export const MAX_LIST_BYTES = MEGABYTE;
const limits = { bytes: 10 * MEGABYTE, rows: 2_000 };

/**
 * Turns off the columns that an invitation does not need. Only the email, the role and the columns that mark a user as
 * blocked or deleted are read.
 */
const IGNORED_FIELDS: ChosenColumns = Object.fromEntries(
  FIELDS.filter((field) => !["email", "role", ...STATE_FIELDS].includes(field)).map((field) => [field, ""]),
);

/**
 * Also accepts the Spanish heading "Rol". A user import ignores that heading, because accepting it would make existing
 * files grant roles that they did not grant before. Here it is safe, because the sender sees the roles in a preview.
 */
const headings: Headings = { role: [...HEADINGS.role, /^rol$/] };

/**
 * Matches a semicolon, or a comma or space that follows an address. The text is only split and never searched for
 * addresses, because extracting part of a mistyped address could invite a different person.
 */
const BETWEEN_ADDRESSES = /;|[,\s](?<=@[^\s,;<>]{1,255}>?.)(?!\s?<)/;

/** Reads the table as a plain list of addresses, either one on each line or pasted from a mail's To field. */
function asAddresses(table: Table): Table {
  async function* rows(): AsyncGenerator<Row> {
    for await (const { line, cells } of table.rows()) {
      const pieces = cells
        .join(" ")
        .replace(/^\s*(to|cc|bcc|para):/i, "")
        .split(BETWEEN_ADDRESSES);
      for (const piece of pieces) if (piece.trim()) yield { line, cells: [piece] };
    }
  }
  return { ...table, firstRows: [{ line: 0, cells: ["email"] }], rows };
}

/** Reads cells that were copied from a spreadsheet without the header row. The columns are named #1, #2 and so on. */
function asNumbered(table: Table, width: number, chosen: string | undefined): Table {
  const numbers = Array.from({ length: width }, (_, index) => `#${index + 1}`);
  const choices = numbers.filter((_, index) => table.firstRows.some(({ cells }) => hasAddress(cells[index] ?? "")));
  const email = choices.length === 1 ? choices[0] : choices.find((choice) => choice === chosen);
  if (!email) throw new ColumnError("several columns have addresses", "email", choices);
  const cells = numbers.map((number) => (number === email ? "email" : ""));
  return { ...table, firstRows: [{ line: 0, cells }], rows: () => table.rows() };
}

async function open(content: Buffer, chosen: ChosenColumns): Promise<UserFile> {
  const tables = await openTables(bufferBytes(content), limits);
  return readUserFile(tables, { limits, headings, chosen: { ...IGNORED_FIELDS, ...chosen } }).catch((error) => {
    const table = tables.find(({ kind, delimiter }) => kind === "workbook" || delimiter === "\t");
    if (!(error instanceof ColumnError) || !table?.firstRows.some(({ cells }) => cells.some(hasAddress))) throw error;
    const width = Math.max(...table.firstRows.map(({ cells }) => cells.length));
    const isPlain =
      width === 1 && error.choices.every((heading) => table.firstRows.some(({ cells }) => cells[0] === heading));
    if (!isPlain && error.choices.length > 0) throw error;
    const withHeader = isPlain ? asAddresses(table) : asNumbered(table, width, chosen.email);
    return readUserFile([withHeader, ...tables.filter((other) => other !== table && other.sheet)], { limits });
  });
}

function toProblem(error: unknown): unknown {
  if (error instanceof ColumnError && error.field === "email" && error.choices.length > 0) {
    const members = { columns: error.choices.slice(0, 50) };
    return new Problem(400, "COLUMN_UNCLEAR", "Choose the column that has the emails.", { members });
  }
  return error instanceof FileError
    ? new Problem(400, "LIST_UNREADABLE", message("api.listUnreadable", { reason: error.message }))
    : error;
}

export async function readList(
  content: Buffer,
  chosen: ChosenColumns,
): Promise<{ entries: Entry[]; otherSheets: string[] }> {
  try {
    const { entries, otherSheets } = await open(content, chosen);
    return { entries: await firstOf(entries(), Number.POSITIVE_INFINITY), otherSheets };
  } catch (error) {
    throw toProblem(error);
  }
}
