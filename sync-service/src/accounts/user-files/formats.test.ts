import { gzipSync } from "node:zlib";
import fc from "fast-check";
import iconv from "iconv-lite";
import { expect, it } from "vitest";
import {
  gridOf,
  HASHES,
  toCognitoJson,
  toCsv,
  toNdjson,
  toWorkbook,
  WRITERS,
} from "../../../../test/harness/vendor-exports.ts";
import { bufferBytes, openTables } from "../../base/tables/open.ts";
import { FileError } from "../../base/tables/table.ts";
import { readUserFile } from "./read.ts";

async function read(content) {
  const limits = { bytes: 1e7, rows: 1e4 };
  const file = await readUserFile(await openTables(bufferBytes(Buffer.from(content)), limits), { limits });
  const entries = [];
  for await (const entry of file.entries()) entries.push(entry);
  return { format: file.format.name, entries };
}

const maybe = (...values) => fc.constantFrom(undefined, ...values);
const name = fc.constantFrom(
  "Zoë",
  "O’Neil",
  "'t Hooft",
  'Ann "Red"',
  "Lee, Jr",
  "a;b",
  "Null",
  "=1+1",
  "<b>&",
  "Email",
);
const people = fc
  .array(
    fc.record({
      firstName: name,
      lastName: name,
      emailVerified: fc.boolean(),
      enabled: fc.boolean(),
      phone: maybe("+34612345678"),
      password: maybe(...Object.values(HASHES)),
      totp: maybe("MFRGGZDFMZTWQ2LK"),
      google: maybe("108123456789012345678"),
      createdAt: fc.integer({ min: 1.1e9, max: 1.7e9 }).map((seconds) => seconds * 1000),
    }),
    { minLength: 1, maxLength: 6 },
  )
  .map((all) => all.map((each, n) => ({ ...each, id: `id${n}`, email: `p${n}+tag@example.test` })));

const fileOptions = fc.record({
  container: fc.constantFrom("csv", "csv", "csv", "xlsx", "ndjson", "json"),
  delimiter: fc.constantFrom(",", ";", "\t"),
  lineEnd: fc.constantFrom("\n", "\r\n", "\r"),
  encoding: fc.constantFrom("utf-8", "utf-16le", "utf-16be", "windows-1252"),
  above: fc.constantFrom([], [["Our people, by email"], []], [["Exported by admin@example.test"]]),
  heading: fc.constantFrom(
    (text) => text,
    (text) => ` ${text.toUpperCase()} `,
  ),
  turn: fc.nat(20),
  hasGaps: fc.boolean(),
  hasSep: fc.boolean(),
  hasMark: fc.boolean(),
  isPacked: fc.boolean(),
});

function write(format, records, how) {
  const encoded = (text) => {
    const bytes = iconv.encode(text, how.encoding, { addBOM: how.hasMark });
    return how.isPacked ? gzipSync(bytes) : bytes;
  };
  if (how.container === "ndjson") return encoded(toNdjson(records));
  if (how.container === "json")
    return encoded(
      format === "Cognito"
        ? toCognitoJson(records)
        : JSON.stringify(how.hasGaps ? { users: records } : records, null, 1),
    );
  const [header, ...rows] = gridOf(records, { marksText: format === "Auth0" }).map((row) => {
    const at = how.turn % row.length;
    return [...(how.hasGaps ? [""] : []), ...row.slice(at), ...row.slice(0, at)];
  });
  const grid = [
    ...how.above,
    header.map(how.heading),
    ...rows.flatMap((row) => (how.hasGaps ? [row, [], row.map(() => "")] : [row])),
  ];
  if (how.container === "xlsx") return toWorkbook({ Notes: [["Nothing here"]], People: grid });
  return encoded((how.hasSep ? `sep=${how.delimiter}${how.lineEnd}` : "") + toCsv(grid, how.delimiter, how.lineEnd));
}

it.each(Object.entries(WRITERS))(
  "reads random people back from %s, however it is saved",
  (format, { record, carries, oldId }) =>
    fc.assert(
      fc.asyncProperty(people, fileOptions, async (written, how) => {
        const found = await read(write(format, written.map(record), how));
        const carried = (person) => Object.fromEntries(carries.map((field) => [field, person[field] || undefined]));
        expect(found.format).toBe(format);
        expect(found.entries.map(({ values, person }) => carried({ ...values, ...person }))).toEqual(
          written.map(carried),
        );
        expect(found.entries.map(({ person }) => person.oldId)).toEqual(written.map((each) => oldId?.(each)));
        expect(found.entries.flatMap(({ warnings }) => warnings)).toEqual([]);
      }),
      { seed: 1, numRuns: 60 },
    ),
);

const damage = fc.array(
  fc.record({
    row: fc.nat(),
    at: fc.nat(),
    cut: fc.nat(3),
    put: fc.constantFrom('"', ',"', '",', ",", ";", "", "{", "\0", "\\"),
  }),
  { minLength: 1, maxLength: 3 },
);

it.each(Object.entries(WRITERS))(
  "accounts for each row of a damaged file of %s, or refuses it whole",
  async (_, { record }) => {
    let accepted = 0;
    await fc.assert(
      fc.asyncProperty(people, damage, fc.boolean(), async (written, edits, asJson) => {
        const records = written.map(record);
        const lines = asJson ? records.map((each) => toNdjson([each])) : gridOf(records).map((row) => toCsv([row]));
        for (const { row, at, cut, put } of edits) {
          const index = lines.length - 1 - (row % written.length);
          const position = at % (lines[index].length - 1);
          lines[index] = `${lines[index].slice(0, position)}${put}${lines[index].slice(position + cut, -1)}\n`;
        }
        const { entries } = await read(lines.join("")).catch((error) =>
          error instanceof FileError ? {} : Promise.reject(error),
        );
        if (!entries) return;
        accepted++;
        // A quoted cell that spans two lines is read as two rows if its quote is damaged, so there can be extra
        // entries.
        if (records[0].Notes) expect(entries.length).toBeGreaterThanOrEqual(written.length);
        else expect(entries).toHaveLength(written.length);
      }),
      { seed: 2, numRuns: 150 },
    );
    expect(accepted).toBeGreaterThan(50);
  },
);
