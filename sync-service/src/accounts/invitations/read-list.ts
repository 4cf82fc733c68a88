import { Problem } from "../../base/http/problem.ts";
import { heldBytes, openTables } from "../../base/tables/open.ts";
import { FileError, MEGABYTE, type Row, type Table } from "../../base/tables/table.ts";
import { type Chosen, ColumnError, FIELDS, STATES } from "../people-files/columns.ts";
import { hasAddress } from "../people-files/header.ts";
import type { Entry } from "../people-files/person.ts";
import { readPeople } from "../people-files/read.ts";

export const MAX_LIST = MEGABYTE;
const limits = { bytes: 10 * MEGABYTE, rows: 2_000 };

/** An invitation has an address and a role. The other columns only say who is not to get one. */
const UNREAD: Chosen = Object.fromEntries(
  FIELDS.filter((field) => !["email", "role", ...STATES].includes(field)).map((field) => [field, ""]),
);

/** Addresses as they are pasted from a mail's header or a column: a row for each, and for a line with none. */
function asAddresses(table: Table): Table {
  async function* rows(): AsyncGenerator<Row> {
    for await (const { line, cells } of table.rows()) {
      const words = cells.join(" ").split(/[\s,;<>()"|]+/);
      const found = new Set(words.filter((word) => word.includes("@")));
      for (const cell of found.size > 0 ? found : [cells.join(" ")]) yield { line, cells: [cell] };
    }
  }
  return { ...table, first: [{ line: 0, cells: ["email"] }], rows };
}

async function entriesIn(content: Buffer, chosen: Chosen): Promise<Entry[]> {
  const tables = await openTables(heldBytes(content), limits);
  const options = { limits, chosen: { ...UNREAD, ...chosen } };
  const file = await readPeople(tables, options).catch((error) => {
    const [table] = tables;
    const isBare = error instanceof ColumnError && error.choices.length === 0;
    if (!isBare || !table?.first.some(({ cells }) => cells.some(hasAddress))) throw error;
    return readPeople([asAddresses(table)], { limits });
  });
  const entries: Entry[] = [];
  for await (const entry of file.entries()) entries.push(entry);
  return entries;
}

export function readList(content: Buffer, chosen: Chosen): Promise<Entry[]> {
  return entriesIn(content, chosen).catch((error) => {
    if (error instanceof ColumnError && error.field === "email" && error.choices.length > 0)
      throw new Problem(400, "COLUMN_UNCLEAR", "Choose the column that has the emails.", {
        members: { columns: error.choices.slice(0, 50) },
      });
    if (error instanceof FileError)
      throw new Problem(400, "LIST_UNREADABLE", `The list cannot be read: ${error.message}.`);
    throw error;
  });
}
