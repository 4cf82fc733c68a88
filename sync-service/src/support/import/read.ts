import { pipeline } from "node:stream";
import { CsvError, parse } from "csv-parse";
import { parse as parseAll } from "csv-parse/sync";
import { fromFirebaseRow, isFirebaseRow, readFirebaseJson } from "./firebase.ts";
import { type Entry, FileError, splitName, toEntry } from "./person.ts";
import { openText } from "./text.ts";

const HEADINGS = {
  email: /^e?mail(address)?$/,
  firstName: /^(first|given)name$/,
  lastName: /^(last|family|sur)name$/,
  name: /^(full|display)?name$/,
  phone: /^(phone|telephone|mobile)(number)?$/,
  role: /^(tenant)?role$/,
};

const CSV = { relax_column_count: true, relax_quotes: true, max_record_size: 100_000, record_delimiter: "\n" };

const fieldFor = (heading: string) =>
  Object.entries(HEADINGS).find(([, pattern]) => pattern.test(heading.toLowerCase().replace(/[^a-z]/g, "")))?.[0];

interface Layout {
  delimiter: string;
  firstLine: number;
  toEntry(line: number, cells: string[]): Entry;
}

function cellsOf(line: string, delimiter: string): string[] {
  try {
    return parseAll(line, { ...CSV, delimiter })[0] ?? [];
  } catch {
    return [];
  }
}

/** The header is the first line with a column for the email, so a title above it does no harm. */
function findLayout(start: string): Layout {
  for (const [index, line] of start.split("\n", 50).entries()) {
    for (const delimiter of [",", ";", "\t"]) {
      const cells = cellsOf(line, delimiter);
      if (isFirebaseRow(cells) && !cells.some(fieldFor))
        return { delimiter, firstLine: index + 1, toEntry: fromFirebaseRow };
      const fields = cells.map(fieldFor);
      if (fields.includes("email")) return { delimiter, firstLine: index + 2, toEntry: plainRows(fields) };
    }
  }
  throw new FileError("it is no Firebase export, and no header with a column named email is in its first 50 lines");
}

function plainRows(fields: (string | undefined)[]): Layout["toEntry"] {
  const twice = fields.find((field, index) => field && fields.indexOf(field) !== index);
  if (twice) throw new FileError(`it has two columns for ${twice}`);
  return (line, cells) => {
    if (cells.slice(fields.length).some((cell) => cell.trim()))
      return { line, problem: "It has more cells than the header" };
    // A spreadsheet keeps a phone's plus as text by a leading apostrophe.
    const named = fields.flatMap((field, index) =>
      field ? [[field, (cells[index] ?? "").trim().replace(/^'(?=\+)/, "")]] : [],
    );
    const { name, ...values }: Record<string, string> = Object.fromEntries(named);
    return toEntry(line, { ...splitName(name), ...values });
  };
}

async function* readCsv(
  chunks: AsyncIterable<string>,
  { delimiter, firstLine, toEntry }: Layout,
): AsyncGenerator<Entry> {
  const records = pipeline(chunks, parse({ ...CSV, delimiter, info: true }), () => {});
  let lastLine = 0;
  try {
    for await (const { record, info } of records) {
      const line = lastLine + 1;
      lastLine = info.lines;
      if (line >= firstLine && record.some((cell: string) => cell.trim())) yield toEntry(line, record);
    }
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    throw new FileError(`a quote is never closed, or a row is longer than 100 kB, at or before line ${error.lines}`);
  }
}

/** The people in a Firebase export or a plain CSV, as often as the result is called. */
export async function openPeople(file: string): Promise<() => AsyncGenerator<Entry>> {
  const text = await openText(file);
  let start = "";
  for await (start of text()) break;
  if (start.startsWith("PK\x03\x04")) throw new FileError("it is a workbook or an archive: save it as CSV");
  if (!start.trim()) throw new FileError("it is empty");
  if (/^\s*[{[]/.test(start)) return () => readFirebaseJson(text());
  const layout = findLayout(start);
  return () => readCsv(text(), layout);
}
