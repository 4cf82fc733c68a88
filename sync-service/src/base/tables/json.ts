import { JSONParser, TokenType } from "@streamparser/json";
import { z } from "zod";
import { parseJson } from "../runtime/json.ts";
import {
  FileError,
  type Limits,
  MAX_COLUMNS,
  MAX_DEPTH,
  MEGABYTE,
  type Row,
  type Table,
  tooManyRows,
} from "./table.ts";
import { linesOf, type Text } from "./text.ts";

const MAX_RECORD = MEGABYTE;
/** The keys under which identity vendors' APIs put the list of users in a response. */
const LIST_KEYS = ["users", "Users", "value", "data"];

type Records = AsyncGenerator<{ line: number; value: unknown }>;

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null && !Array.isArray(value);

const tooDeep = (line: number) => new FileError(`line ${line} is nested more than ${MAX_DEPTH} deep`);

function isDeeperThan(depth: number, value: unknown): boolean {
  if (typeof value !== "object" || value === null) return false;
  return depth === 0 || Object.values(value).some((inner) => isDeeperThan(depth - 1, inner));
}

async function* readJsonLines(text: Text): Records {
  for await (const [line, content] of linesOf(text, MAX_RECORD)) {
    if (!content.trim()) continue;
    const value = parseJson(content);
    if (isDeeperThan(MAX_DEPTH, value)) throw tooDeep(line);
    yield { line, value };
  }
}

/**
 * Streams the records of a top-level array, or of the arrays under `LIST_KEYS`. The file may hold several JSON
 * documents in a row, such as the concatenated pages of an API.
 */
async function* readArrays(text: Text, isTopLevelArray: boolean): Records {
  const paths = isTopLevelArray ? ["$.*"] : LIST_KEYS.map((name) => `$.${name}.*`);
  const parser = new JSONParser({ paths, keepStack: false, separator: "" });
  const found: { line: number; value: unknown }[] = [];
  const state = { line: 1, depth: 0, recordLine: 1, sinceLastRecord: 0, sawList: isTopLevelArray };
  parser.onToken = ({ token, value }) => {
    if (state.depth === 1 && LIST_KEYS.includes(String(value))) state.sawList = true;
    if (state.depth === (isTopLevelArray ? 1 : 2)) state.recordLine = state.line;
    if (token === TokenType.LEFT_BRACE || token === TokenType.LEFT_BRACKET) state.depth++;
    if (token === TokenType.RIGHT_BRACE || token === TokenType.RIGHT_BRACKET) state.depth--;
    if (state.depth > MAX_DEPTH) throw tooDeep(state.line);
  };
  parser.onValue = ({ value }) => {
    found.push({ line: state.recordLine, value });
    state.sinceLastRecord = 0;
  };
  for await (const chunk of text()) {
    for (const part of chunk.split(/(?<=\n)/)) {
      try {
        state.sinceLastRecord += part.length;
        parser.write(part);
      } catch (error) {
        throw error instanceof FileError ? error : new FileError(`line ${state.line} is not valid JSON`);
      }
      if (state.sinceLastRecord > MAX_RECORD)
        throw new FileError(`no record ends in the 1 MB before line ${state.line}`);
      if (part.endsWith("\n")) state.line++;
    }
    yield* found.splice(0);
  }
  if (state.depth > 0) throw new FileError(`the JSON breaks off at line ${state.line}`);
  if (!state.sawList) throw new FileError('it has no list "users", and is neither a list nor one record on each line');
}

/** Converts a JSON value to a cell's text. A nested value stays JSON, as it would in a database's CSV export. */
function cellOf(value: unknown): string {
  // Parsing has already rounded a number this large. Exponent notation lets later validation see that digits are lost.
  if (typeof value === "number" && Math.abs(value) > Number.MAX_SAFE_INTEGER) return value.toExponential();
  if (typeof value !== "object" || value === null) return String(value ?? "");
  // Unwraps MongoDB's extended JSON, such as { "$oid": "..." }.
  const wrapped = isObject(value) ? (value.$oid ?? value.$date ?? value.$numberLong) : undefined;
  return wrapped === undefined ? JSON.stringify(value) : cellOf(wrapped);
}

const namedValues = z.array(z.object({ Name: z.string(), Value: z.unknown().optional() }));

/** A record's fields by name. Cognito's `Attributes`, a list of names and values, is flattened into them. */
function fieldsOf(record: unknown): Map<string, unknown> {
  const fields = new Map(isObject(record) ? Object.entries(record) : []);
  const attributes = fields.has("Attributes") && namedValues.safeParse(fields.get("Attributes")).data;
  if (attributes && fields.delete("Attributes")) for (const { Name, Value } of attributes) fields.set(Name, Value);
  return fields;
}

/**
 * Reads JSON or JSON Lines as a table whose header is the union of all the records' keys. `start` is the beginning of
 * the text, from which the layout is detected.
 */
export async function openJson(text: Text, start: string, limits: Limits): Promise<Table> {
  const firstLine = parseJson(start.trimStart().split("\n", 1)[0] ?? "");
  const isJsonLines =
    isObject(firstLine) && ("email" in firstLine || !LIST_KEYS.some((name) => Array.isArray(firstLine[name])));
  const records = () => (isJsonLines ? readJsonLines(text) : readArrays(text, /^\s*\[/.test(start)));
  const keys = new Set<string>();
  let count = 0;
  for await (const { value } of records()) {
    if (++count > limits.rows) throw tooManyRows(limits);
    for (const key of fieldsOf(value).keys()) keys.add(key);
    if (keys.size > MAX_COLUMNS) throw new FileError(`its records have more than ${MAX_COLUMNS} different keys`);
  }
  const headings = [...keys];
  async function* rows(): AsyncGenerator<Row> {
    for await (const { line, value } of records()) {
      const fields = fieldsOf(value);
      const cells = headings.map((key) => cellOf(fields.get(key)));
      yield isObject(value) ? { line, cells } : { line, cells, flaw: "It is not a JSON object" };
    }
  }
  return { kind: "JSON", firstRows: [{ line: 0, cells: headings }], rows };
}
