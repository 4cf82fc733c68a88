import { Problem } from "../../base/http/problem.ts";
import { message } from "../../base/messages.ts";
import { heldBytes, openTables } from "../../base/tables/open.ts";
import { FileError, firstOf, MEGABYTE, type Row, type Table } from "../../base/tables/table.ts";
import { type Chosen, ColumnError, FIELDS, HEADINGS, type Headings, STATES } from "../user-files/columns.ts";
import { hasAddress } from "../user-files/header.ts";
import type { Entry } from "../user-files/person.ts";
import { type PeopleFile, readPeople } from "../user-files/read.ts";

export const MAX_LIST = MEGABYTE;
const limits = { bytes: 10 * MEGABYTE, rows: 2_000 };

/** An invitation has an address and a role. The other columns only say who is not to get one. */
const UNREAD: Chosen = Object.fromEntries(
  FIELDS.filter((field) => !["email", "role", ...STATES].includes(field)).map((field) => [field, ""]),
);

/** An import does not read "Rol", since a file that gave nobody a role would then give some. Here a preview shows it. */
const headings: Headings = { role: [...HEADINGS.role, /^rol$/] };

/** A semicolon, or the comma or space after an address. Nothing is cut out of a piece, or a typing mistake would be somebody else's address. */
const BETWEEN_ADDRESSES = /;|[,\s](?<=@[^\s,;<>]{1,255}>?.)(?!\s?<)/;

/** As they are pasted from a mail's To line, or one on each line. */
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
  return { ...table, first: [{ line: 0, cells: ["email"] }], rows };
}

/** Cells that were copied from a spreadsheet without their header. Its columns go by their numbers. */
function asNumbered(table: Table, width: number, chosen: string | undefined): Table {
  const numbers = Array.from({ length: width }, (_, index) => `#${index + 1}`);
  const choices = numbers.filter((_, index) => table.first.some(({ cells }) => hasAddress(cells[index] ?? "")));
  const email = choices.length === 1 ? choices[0] : choices.find((choice) => choice === chosen);
  if (!email) throw new ColumnError("several columns have addresses", "email", choices);
  const cells = numbers.map((number) => (number === email ? "email" : ""));
  return { ...table, first: [{ line: 0, cells }], rows: () => table.rows() };
}

async function open(content: Buffer, chosen: Chosen): Promise<PeopleFile> {
  const tables = await openTables(heldBytes(content), limits);
  return readPeople(tables, { limits, headings, chosen: { ...UNREAD, ...chosen } }).catch((error) => {
    const table = tables.find(({ kind, delimiter }) => kind === "workbook" || delimiter === "\t");
    if (!(error instanceof ColumnError) || !table?.first.some(({ cells }) => cells.some(hasAddress))) throw error;
    const width = Math.max(...table.first.map(({ cells }) => cells.length));
    const isPlain =
      width === 1 && error.choices.every((heading) => table.first.some(({ cells }) => cells[0] === heading));
    if (!isPlain && error.choices.length > 0) throw error;
    const headed = isPlain ? asAddresses(table) : asNumbered(table, width, chosen.email);
    return readPeople([headed, ...tables.filter((other) => other !== table && other.sheet)], { limits });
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

export async function readList(content: Buffer, chosen: Chosen): Promise<{ entries: Entry[]; otherSheets: string[] }> {
  try {
    const { entries, otherSheets } = await open(content, chosen);
    return { entries: await firstOf(entries(), Number.POSITIVE_INFINITY), otherSheets };
  } catch (error) {
    throw toProblem(error);
  }
}
