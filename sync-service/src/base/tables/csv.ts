import { pipeline } from "node:stream";
import { CsvError, parse } from "csv-parse";
import { parse as parseAll } from "csv-parse/sync";
import { FIRST_ROWS, FileError, firstOf, isEmpty, MAX_COLUMNS, MAX_ROW, type Row, type Table } from "./table.ts";
import { linesOf, type Text } from "./text.ts";

const DELIMITERS = [",", ";", "\t", "|"];
const CSV = {
  relax_column_count: true,
  relax_quotes: true,
  ltrim: true,
  max_record_size: MAX_ROW,
  record_delimiter: "\n",
};

/** Splits one line into cells. A quote that is never closed is treated as ordinary text. */
function cellsOf(line: string, delimiter: string): string[] {
  try {
    return (line.includes('"') && parseAll(line, { ...CSV, delimiter })[0]) || line.split(delimiter);
  } catch {
    return line.split(delimiter);
  }
}

/**
 * Reads a possible header row that starts at this line. It may span up to five lines, because a spreadsheet exports a
 * manually wrapped heading as a quoted cell with line breaks.
 */
function rowAt(lines: string[], index: number, delimiter: string): Row {
  const joined = (count: number) => lines.slice(index, index + count).join("\n");
  const count = [1, 2, 3, 4, 5].find((each) => joined(each).split('"').length % 2 === 1) ?? 1;
  return { line: index + 1, lastLine: index + count, cells: cellsOf(joined(count), delimiter) };
}

const isEmailAddress = (cell = "") => /^((["'\s]*\s)?[^\s@]+|[^<@]*<[^\s@]+)@[^\s@]+\s*$/.test(cell.slice(0, 400));

/**
 * Whether a multi-line record is really several rows that a stray quote has merged, and not one row with a multi-line
 * cell. It is if a later line has an email address in the same column as the first line does. It also is if the
 * record's cell count looks wrong, and a later line has an email address and enough cells to be a row.
 */
function isMergedByStrayQuote(raw: string, cells: string[], delimiter: string, width: number): boolean {
  const [first = [], ...later] = raw.split("\n").map((line) => line.split(delimiter));
  const hasWrongCellCount = first.length >= width || cells.length !== width;
  return later.some((line) =>
    line.some(
      (cell, index) =>
        isEmailAddress(cell) && (isEmailAddress(first[index]) || (hasWrongCellCount && line.length >= width)),
    ),
  );
}

async function* textBelow(text: Text, lines: number): AsyncGenerator<string> {
  let batch = "";
  for await (const [number, line] of linesOf(text, MAX_ROW)) {
    if (number > lines) batch += `${line}\n`;
    if (batch.length < 16_000) continue;
    yield batch;
    batch = "";
  }
  yield batch;
}

async function* rowsBelow(text: Text, delimiter: string, header: Row): AsyncGenerator<Row> {
  const headerEnd = header.lastLine ?? header.line;
  const records = pipeline(textBelow(text, headerEnd), parse({ ...CSV, delimiter, raw: true }), () => {});
  let lastLine = headerEnd;
  try {
    for await (const { record: cells, raw } of records) {
      const line = lastLine + 1;
      lastLine += raw.split("\n").length - 1;
      if (lastLine > line && isMergedByStrayQuote(raw, cells, delimiter, header.cells.length))
        throw new FileError(`a stray quote on line ${line} makes one row of the lines up to ${lastLine}`);
      if (!isEmpty(cells)) yield { line, lastLine, cells };
    }
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    const line = headerEnd + Number(error.lines);
    throw new FileError(`a quote is never closed, or a row is longer than 100 kB, at or before line ${line}`);
  }
}

async function* eachLine(text: Text, delimiter: string): AsyncGenerator<Row> {
  for await (const [line, content] of linesOf(text, MAX_ROW)) {
    const cells = cellsOf(content, delimiter);
    if (!isEmpty(cells) && !(line === 1 && delimiterNamedIn(content))) yield { line, cells };
  }
}

/** Excel lets a file declare its delimiter in a first line such as `sep=;`. */
const delimiterNamedIn = (line = "") => /^"?sep=(.)/i.exec(line)?.[1];

/** Returns one reading of the text for each possible delimiter, for the caller to choose from. */
export async function openCsv(text: Text): Promise<Table[]> {
  const lines = (await firstOf(linesOf(text, MAX_ROW), FIRST_ROWS)).map(([, line]) => line);
  return [...new Set([delimiterNamedIn(lines[0]) ?? ",", ...DELIMITERS])].map<Table>((delimiter) => ({
    kind: "CSV",
    delimiter,
    firstRows: lines
      .map((_, index) => rowAt(lines, index, delimiter))
      .filter(({ cells }) => cells.length <= MAX_COLUMNS),
    rows: (header) => (header ? rowsBelow(text, delimiter, header) : eachLine(text, delimiter)),
  }));
}
