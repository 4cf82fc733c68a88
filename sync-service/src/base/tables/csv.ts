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

/** A quote that is never closed is taken for text. */
function cellsOf(line: string, delimiter: string): string[] {
  try {
    return (line.includes('"') && parseAll(line, { ...CSV, delimiter })[0]) || line.split(delimiter);
  } catch {
    return line.split(delimiter);
  }
}

/** A spreadsheet keeps the line breaks of a heading that was wrapped by hand. */
function rowAt(lines: string[], index: number, delimiter: string): Row {
  const joined = (count: number) => lines.slice(index, index + count).join("\n");
  const count = [1, 2, 3, 4, 5].find((each) => joined(each).split('"').length % 2 === 1) ?? 1;
  return { line: index + 1, lastLine: index + count, cells: cellsOf(joined(count), delimiter) };
}

const isAddress = (cell = "") => /^((["'\s]*\s)?[^\s@]+|[^<@]*<[^\s@]+)@[^\s@]+\s*$/.test(cell.slice(0, 400));

/**
 * A stray quote makes one cell of all up to the next quote. Unlike in a note of several lines, a later line of such a row has an
 * address in the same column as the first, or is a whole row in one whose cells do not add up.
 */
function swallowsRows(raw: string, cells: string[], delimiter: string, width: number): boolean {
  const [first = [], ...later] = raw.split("\n").map((line) => line.split(delimiter));
  const isOdd = first.length >= width || cells.length !== width;
  return later.some((line) =>
    line.some((cell, index) => isAddress(cell) && (isAddress(first[index]) || (isOdd && line.length >= width))),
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
  const above = header.lastLine ?? header.line;
  const records = pipeline(textBelow(text, above), parse({ ...CSV, delimiter, raw: true }), () => {});
  let lastLine = above;
  try {
    for await (const { record: cells, raw } of records) {
      const line = lastLine + 1;
      lastLine += raw.split("\n").length - 1;
      if (lastLine > line && swallowsRows(raw, cells, delimiter, header.cells.length))
        throw new FileError(`a stray quote on line ${line} makes one row of the lines up to ${lastLine}`);
      if (!isEmpty(cells)) yield { line, lastLine, cells };
    }
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    const line = above + Number(error.lines);
    throw new FileError(`a quote is never closed, or a row is longer than 100 kB, at or before line ${line}`);
  }
}

async function* eachLine(text: Text, delimiter: string): AsyncGenerator<Row> {
  for await (const [line, content] of linesOf(text, MAX_ROW)) {
    const cells = cellsOf(content, delimiter);
    if (!isEmpty(cells) && !(line === 1 && delimiterNamedIn(content))) yield { line, cells };
  }
}

const delimiterNamedIn = (line = "") => /^"?sep=(.)/i.exec(line)?.[1];

export async function openCsv(text: Text): Promise<Table[]> {
  const lines = (await firstOf(linesOf(text, MAX_ROW), FIRST_ROWS)).map(([, line]) => line);
  return [...new Set([delimiterNamedIn(lines[0]) ?? ",", ...DELIMITERS])].map((delimiter) => ({
    kind: "CSV",
    delimiter,
    first: lines.map((_, index) => rowAt(lines, index, delimiter)).filter(({ cells }) => cells.length <= MAX_COLUMNS),
    rows: (header) => (header ? rowsBelow(text, delimiter, header) : eachLine(text, delimiter)),
  }));
}
