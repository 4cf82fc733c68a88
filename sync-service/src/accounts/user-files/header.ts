import { FIRST_ROWS, FileError, type Row, type Table } from "../../base/tables/table.ts";
import { type ChosenColumns, ColumnError, type Field, fieldsNamedIn } from "./columns.ts";
import { FIREBASE_COLUMNS, firebaseRow, isFirebaseRow } from "./formats/firebase.ts";

export interface TableWithHeader {
  table: Table;
  headings: string[];
  rows(): AsyncGenerator<Row>;
}

export const hasAddress = (cell: string): boolean => /\S@\S/.test(cell);

const widest = (rows: { table: Table; row: Row }[]) =>
  rows.toSorted((a, b) => b.row.cells.length - a.row.cells.length)[0];

function asFirebase(tables: Table[]): TableWithHeader | undefined {
  const table = tables.find(({ firstRows }) =>
    firstRows.some(({ cells }) => isFirebaseRow(cells) && /^(true|false)$/i.test(cells[2] ?? "")),
  );
  if (!table) return undefined;
  async function* rows(from: Table): AsyncGenerator<Row> {
    let isTitle = true;
    for await (const row of from.rows()) {
      isTitle &&= row.cells.filter(Boolean).length < 2 && !row.cells.some(hasAddress);
      if (!isTitle) yield firebaseRow(row);
    }
  }
  return { table, headings: FIREBASE_COLUMNS, rows: () => rows(table) };
}

/**
 * For a file with no recognised email column, returns the headings above the first email addresses, to offer as
 * choices.
 */
function headingsAboveAddresses(tables: Table[]): string[] {
  const { table, row } =
    widest(
      tables.flatMap((table) =>
        table.firstRows
          .filter(({ cells }) => cells.some(hasAddress))
          .slice(0, 1)
          .map((row) => ({ table, row })),
      ),
    ) ?? {};
  if (!table || !row) return tables[0]?.kind === "JSON" ? (tables[0].firstRows[0]?.cells ?? []) : [];
  const above = table.firstRows.findLast(({ line, cells }) => line < row.line && cells.some(Boolean));
  return above?.cells.filter((heading, index) => heading && hasAddress(row.cells[index] ?? "")) ?? [];
}

/**
 * Finds the header: the row that names the most fields, including at least one of `needed`. Title rows above it are
 * skipped.
 */
export function findHeader(tables: Table[], chosen: ChosenColumns, needed: Field[]): TableWithHeader {
  if (tables.length === 0) throw new FileError("it is empty");
  let best: { table: Table; row: Row; count: number } | undefined;
  for (const table of tables) {
    for (const row of table.firstRows) {
      const isData = table.kind !== "JSON" && (row.cells.some(hasAddress) || isFirebaseRow(row.cells));
      // Stop at the first data row below a header. Choosing a second header further down would skip the users above it.
      if (isData && best?.table.sheet === table.sheet && row.line > (best?.row.line ?? row.line)) break;
      const fields = isData ? [] : fieldsNamedIn(row.cells, chosen);
      const fits = needed.some((field) => fields.includes(field)) || row.cells.includes("localId");
      if (fits && fields.length > (best?.count ?? 0)) best = { table, row, count: fields.length };
    }
  }
  const [only] = tables;
  if (!best && only?.kind === "JSON" && only.firstRows[0]?.cells.length === 0)
    return { table: only, headings: ["email"], rows: only.rows };
  if (best) {
    const { table, row } = best;
    return { table, headings: row.cells.map((cell) => cell.trim()), rows: () => table.rows(row) };
  }
  const headless = asFirebase(tables);
  if (headless) return headless;
  const problem = `no header with a column named ${chosen.email || "email"} is in its first ${FIRST_ROWS} lines`;
  throw new ColumnError(problem, "email", headingsAboveAddresses(tables));
}
