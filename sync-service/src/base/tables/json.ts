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
/** What APIs call the list in their answer. */
const LISTS = ["users", "Users", "value", "data"];

type Records = AsyncGenerator<{ line: number; value: unknown }>;

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null && !Array.isArray(value);

const tooDeep = (line: number) => new FileError(`line ${line} is nested more than ${MAX_DEPTH} deep`);

function isDeeperThan(depth: number, value: unknown): boolean {
  if (typeof value !== "object" || value === null) return false;
  return depth === 0 || Object.values(value).some((inner) => isDeeperThan(depth - 1, inner));
}

async function* oneOnEachLine(text: Text): Records {
  for await (const [line, content] of linesOf(text, MAX_RECORD)) {
    if (!content.trim()) continue;
    const value = parseJson(content);
    if (isDeeperThan(MAX_DEPTH, value)) throw tooDeep(line);
    yield { line, value };
  }
}

/** Several lists may follow each other, as the pages of an API do. */
async function* inLists(text: Text, isBare: boolean): Records {
  const paths = isBare ? ["$.*"] : LISTS.map((name) => `$.${name}.*`);
  const parser = new JSONParser({ paths, keepStack: false, separator: "" });
  const found: { line: number; value: unknown }[] = [];
  const at = { line: 1, depth: 0, recordLine: 1, unread: 0, sawList: isBare };
  parser.onToken = ({ token, value }) => {
    if (at.depth === 1 && LISTS.includes(String(value))) at.sawList = true;
    if (at.depth === (isBare ? 1 : 2)) at.recordLine = at.line;
    if (token === TokenType.LEFT_BRACE || token === TokenType.LEFT_BRACKET) at.depth++;
    if (token === TokenType.RIGHT_BRACE || token === TokenType.RIGHT_BRACKET) at.depth--;
    if (at.depth > MAX_DEPTH) throw tooDeep(at.line);
  };
  parser.onValue = ({ value }) => {
    found.push({ line: at.recordLine, value });
    at.unread = 0;
  };
  for await (const chunk of text()) {
    for (const part of chunk.split(/(?<=\n)/)) {
      try {
        at.unread += part.length;
        parser.write(part);
      } catch (error) {
        throw error instanceof FileError ? error : new FileError(`line ${at.line} is not valid JSON`);
      }
      if (at.unread > MAX_RECORD) throw new FileError(`no record ends in the 1 MB before line ${at.line}`);
      if (part.endsWith("\n")) at.line++;
    }
    yield* found.splice(0);
  }
  if (at.depth > 0) throw new FileError(`the JSON breaks off at line ${at.line}`);
  if (!at.sawList) throw new FileError('it has no list "users", and is neither a list nor one record on each line');
}

/** What is nested stays JSON, as it is in a database's CSV. */
function cellOf(value: unknown): string {
  // Its last digits are lost, and the exponent shows that.
  if (typeof value === "number" && Math.abs(value) > Number.MAX_SAFE_INTEGER) return value.toExponential();
  if (typeof value !== "object" || value === null) return String(value ?? "");
  // MongoDB's extended JSON.
  const wrapped = isObject(value) ? (value.$oid ?? value.$date ?? value.$numberLong) : undefined;
  return wrapped === undefined ? JSON.stringify(value) : cellOf(wrapped);
}

const namedValues = z.array(z.object({ Name: z.string(), Value: z.unknown().optional() }));

function fieldsOf(record: unknown): Map<string, unknown> {
  const fields = new Map(isObject(record) ? Object.entries(record) : []);
  const attributes = fields.has("Attributes") && namedValues.safeParse(fields.get("Attributes")).data;
  if (attributes && fields.delete("Attributes")) for (const { Name, Value } of attributes) fields.set(Name, Value);
  return fields;
}

/** Its header is the keys that any of its records has. `start` is the beginning of the text. */
export async function openJson(text: Text, start: string, limits: Limits): Promise<Table> {
  const opening = parseJson(start.trimStart().split("\n", 1)[0] ?? "");
  const isByLine = isObject(opening) && ("email" in opening || !LISTS.some((name) => Array.isArray(opening[name])));
  const records = () => (isByLine ? oneOnEachLine(text) : inLists(text, /^\s*\[/.test(start)));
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
      yield isObject(value) ? { line, cells } : { line, cells, flaw: "It is no JSON object" };
    }
  }
  return { kind: "JSON", first: [{ line: 0, cells: headings }], rows };
}
