import { gzipSync } from "node:zlib";
import iconv from "iconv-lite";
import { expect, it } from "vitest";
import { HASHES, toWorkbook } from "../../../../test/harness/vendor-exports.ts";
import { bufferBytes, openTables } from "../../base/tables/open.ts";
import { readUserFile } from "./read.ts";

async function open(content, chosen?) {
  const limits = { bytes: 6e6, rows: 100 };
  return readUserFile(await openTables(bufferBytes(Buffer.from(content)), limits), { limits, chosen });
}

async function read(content, chosen?) {
  const entries = [];
  for await (const entry of (await open(content, chosen)).entries()) entries.push(entry);
  return entries;
}

const CLEAN = "email,first name,last name,phone,role\nzoe@example.test,Zoë,O’Neil,+34612345678,admin\n";
const ZOE = { email: "zoe@example.test", firstName: "Zoë", lastName: "O’Neil", phone: "+34612345678", role: "ADMIN" };

it.each(
  Object.entries({
    "a clean file": CLEAN,
    "a byte-order mark": `\ufeff${CLEAN}`,
    "UTF-16 with tabs": iconv.encode(CLEAN.replaceAll(",", "\t"), "utf-16le", { addBOM: true }),
    "big-endian UTF-16 without a mark": iconv.encode(CLEAN, "utf-16be"),
    "Windows-1252 with semicolons": iconv.encode(CLEAN.replaceAll(",", ";").replaceAll("\n", "\r\n"), "windows-1252"),
    "old Mac line ends": CLEAN.replaceAll("\n", "\r"),
    "a title and blank rows": `Our people, by email\n\n${CLEAN.replace("\n", "\n,,,,\n\n")}\n`,
    "other headers in another order": `Role;Notes;E-Mail Address;Full Name;Mobile\nAdmin;"a;\nb"; ZOE@example.test ;Zoë O’Neil;'+34 612 345 678`,
  }),
)("reads %s", async (_, content) => {
  expect(await read(content)).toMatchObject([{ person: ZOE }]);
});

const NAMES = ["José", "Niccolò", "Weiß", "Müller", "Muñoz", "João", "Conceição", "Ægir", "Søren", "Šimon", "O’Neil"];
const PROSE =
  "She is the one that we met at the meeting in the spring and has been with the team for the rest of the year";

it.each([
  ["UTF-8", false],
  ["UTF-8", true],
  ["UTF-16LE", false],
  ["UTF-16LE", true],
  ["UTF-16BE", false],
  ["UTF-16BE", true],
  ["Windows-1252", false],
])("detects %s (byte-order mark: %s) by a single name", async (encoding, addBOM) => {
  for (const firstName of NAMES)
    for (const text of [
      `email,first name\na@b.test,${firstName}`,
      `first name;email\r\n${firstName};a@b.test\r\n`,
      `email,first name,notes\na@b.test,${firstName},${PROSE}\n`,
    ]) {
      const content = iconv.encode(text, encoding, { addBOM });
      expect(await open(content), text).toMatchObject({ encoding: encoding.replace(/[LB]E$/, "") });
      expect(await read(content), text).toMatchObject([{ person: { firstName }, warnings: [] }]);
    }
});

it.each(["UTF-8", "UTF-16LE", "Windows-1252"])(
  "detects %s in a file whose first accent comes after 2 MB",
  async (encoding) => {
    const text = `email,first name,notes\n${`a@b.test,Ann,${"x".repeat(40_000)}\n`.repeat(50)}z@b.test,Zoë,\n`;
    expect((await read(iconv.encode(text, encoding))).at(-1)).toMatchObject({ person: { firstName: "Zoë" } });
  },
);

it("detects UTF-8 wherever the chunks of a large file cut its characters", async () => {
  for (const title of ["a", "ab", "abc"]) {
    const text = `${title}\nemail,first name,notes\n${`a@b.test,Zoë,${"語".repeat(10_000)}\n`.repeat(20)}`;
    expect(await open(text)).toMatchObject({ encoding: "UTF-8" });
  }
});

it("reads another code page once it is named", async () => {
  const content = iconv.encode("email,first name\na@b.test,Мария", "windows-1251");
  const limits = { bytes: 1e6, rows: 100 };
  const file = await readUserFile(await openTables(bufferBytes(content), limits, "windows-1251"), { limits });
  expect(file.encoding).toBe("windows-1251");
  expect((await file.entries().next()).value).toMatchObject({ person: { firstName: "Мария" } });
});

const mixed = (rowsInUtf8) =>
  Buffer.concat([
    Buffer.from(`email,first name\n${"a@b.test,Zoë\n".repeat(rowsInUtf8)}`),
    iconv.encode("z@b.test,Müller\n", "windows-1252"),
  ]);

it.each([
  ["another code page", iconv.encode("email,first name\na@b.test,Мария\nz@b.test,Ann", "windows-1251"), 2],
  ["UTF-8 beside Windows-1252", mixed(1), 2],
  ["Windows-1252 in a file that is mostly UTF-8", mixed(50), 52],
])("warns of a name in %s", async (_, content, line) => {
  expect((await read(content)).filter(({ warnings }) => warnings.length > 0)).toMatchObject([
    { line, warnings: [expect.stringContaining("looks garbled")] },
  ]);
});

it("names the line and the cause of a bad row", async () => {
  expect(
    await read(
      'email,notes,phone\na@example.test,"two\nlines",\n\nnobody,,\nb@example.test,,12\nc@example.test,,,more\n',
    ),
  ).toMatchObject([
    { line: 2, person: { email: "a@example.test" } },
    { line: 5, problem: "email: Must be an email address" },
    { line: 6, person: { phone: undefined }, warnings: [expect.stringContaining("needs a country code")] },
    { line: 7, problem: "It has more cells than the header" },
  ]);
});

it("reads the same person from Firebase's JSON and its CSV", async () => {
  const providerUserInfo = [
    { providerId: "google.com", rawId: "g1" },
    { providerId: "apple.com", rawId: "a1" },
  ];
  const user = {
    localId: "u1",
    email: "a@example.test",
    emailVerified: true,
    passwordHash: "aGFzaA==",
    salt: "c2FsdA==",
    displayName: "Ann { Lee",
    providerUserInfo,
  };
  const cells = Object.assign(Array(32).fill(""), {
    0: "u1",
    1: user.email,
    2: "true",
    3: user.passwordHash,
    4: user.salt,
    5: user.displayName,
    7: "g1",
    28: "a1",
  });
  const [fromJson, bad] = await read(JSON.stringify({ users: [user, { email: "b" }] }, null, 2));
  expect(fromJson).toMatchObject({
    line: 3,
    person: { oldId: "u1", lastName: "{ Lee", google: "g1", apple: "a1" },
  });
  expect(bad).toMatchObject({ line: 21, problem: expect.stringContaining("email") });
  expect(await read(cells.join())).toMatchObject([{ line: 1, person: fromJson.person, values: { salt: user.salt } }]);
});

it.each([
  ["", "empty"],
  ["PK\x03\x04", "damaged workbook"],
  ["name,phone\nAnn,1", "column named email"],
  ["email,mail\n", "two columns"],
  ['email\n"a@example.test\nb@example.test', "never closed"],
  ['{"users": [{"localId": "a"}', "breaks off"],
  ['{"users":\n[oops]}', "line 2 is not valid JSON"],
  ['# Exported today\n{"email": "a@example.test"}', "begins with a comment"],
  ['// Exported\n\n// today\n[\n  {"email": "a@example.test"}]', "begins with a comment"],
  ['{\n"people": []}', 'no list "users"'],
])("refuses %j as a whole", (content, cause) => expect(read(content)).rejects.toThrow(cause));

const firebaseLine = (id, name, claims = "") =>
  `${id},${id}@example.test,true,,,${name}${",".repeat(18)}1600000000000,,,false,${claims},`;

it("reads every row of Firebase's CSV despite quotes in names, and does not mistake custom claims for a link", async () => {
  const lines = [
    firebaseLine("a", '"Bea'),
    firebaseLine("b", "Cai", '{"x":1,"y":[2,3]}'),
    firebaseLine("c", '"Dov, Jr"'),
    "torn",
  ];
  const entries = await read(lines.join("\n"));
  expect(entries).toMatchObject([
    ...["a", "b", "c"].map((oldId) => ({ person: { oldId } })),
    { problem: expect.stringContaining("export JSON") },
  ]);
  expect(entries[1].person.apple).toBeUndefined();
});

it.each([
  ["is_active", "FALSE", "blocked"],
  ["Enabled", "no", "blocked"],
  ["active", "", undefined],
  ["active", "maybe", undefined],
  ["blocked", "", "enabled"],
  ["banned_at", "3/4/2024", "blocked"],
  ["locked_until", "2001-01-01", "enabled"],
  ["banned_until", "infinity", "blocked"],
  ["Status", "Suspended", "blocked"],
  ["status", "Full-time", "enabled"],
  ["status", "0", undefined],
  ["state", "blocked", "blocked"],
  ["State", "OK", "enabled"],
  ["activated", "false", "blocked"],
  ["deleted_at", "0001-01-01 00:00:00", "enabled"],
  ["status", "deleted", "deleted"],
  ["deleted_at", "0000-00-00 00:00:00", "enabled"],
  ["isDeleted", "1", "deleted"],
  ["Block sign in (Yes/No) [accountEnabled] Required", "Yes", "blocked"],
])("reads %s = %j as %s", async (heading, cell, state) => {
  const [entry] = await read(`email,${heading},disabled\na@example.test,${cell},false`);
  expect([entry.state, entry.person?.enabled]).toEqual([state, { enabled: true, blocked: false }[state]]);
});

it("uses the sign-in name as the email only if there is no email column", async () => {
  expect(await read("User Name,First Name\nsam@example.test,Sam")).toMatchObject([
    { person: { email: "sam@example.test" } },
  ]);
  expect(await read("User Name,Email\nsam@old.test,sam@example.test")).toMatchObject([
    { person: { email: "sam@example.test" } },
  ]);
});

it("offers the columns that could be the email, and takes the one that is named", async () => {
  const file = "Staff\nWho,Private,Office\nAnn,ann@home.test,ann@work.test";
  await expect(read(file)).rejects.toMatchObject({ field: "email", choices: ["Private", "Office"] });
  expect(await read(file, { email: "office", name: "Who" })).toMatchObject([
    { person: { email: "ann@work.test", firstName: "Ann" } },
  ]);
});

it("warns about each ignored column that may hold a password, a flag or a factor", async () => {
  const { ignored } = await open(`email,colour,cred,frozen_by,mfa_enabled\na@example.test,red,${HASHES.Django},,true`);
  expect(ignored.map(({ heading, concern }) => [heading, concern?.field])).toEqual([
    ["colour", undefined],
    ["cred", "password"],
    ["frozen_by", "blocked"],
    ["mfa_enabled", "totp"],
  ]);
});

it("refuses an id that a spreadsheet or JSON has rounded", async () => {
  const rounded = [{ problem: expect.stringContaining("rounded") }];
  expect(await read("email,google_id\na@example.test,1.08123E+20")).toMatchObject(rounded);
  expect(await read('[{"email":"a@example.test","id":12345678901234567891}]')).toMatchObject(rounded);
});

const sheet = (xml) => toWorkbook({ People: [["email"]] }, { "xl/worksheets/sheet0.xml": xml });

it.each(
  Object.entries({
    "opening brackets": ["[".repeat(5e6), "nested more than 32"],
    "a deep line of JSON": [`{"email":"a"}\n${"[".repeat(99)}${"]".repeat(99)}`, "nested more than 32"],
    "an endless string": [`[{"email":"${"a".repeat(3e6)}`, "no record ends"],
    "an endless line": [`email\n${"a".repeat(3e6)}`, "longer than 100 kB"],
    "endless empty lines": [`email${"\n".repeat(5e6)}`, "more than 10,000 lines"],
    "too many rows": [`email\n${"a@example.test\n".repeat(101)}`, "more than 100 rows"],
    "a .gz that unpacks to too much": [gzipSync("\n".repeat(7e6)), "larger than 6 MB"],
    "a workbook that unpacks to too much": [sheet(" ".repeat(7e6)), "larger than 6 MB"],
    "a deep workbook": [sheet("<a>".repeat(1e5)), "nested more than 32"],
    "a workbook with entities": [sheet('<!DOCTYPE a [<!ENTITY b "c">]><row><c><v>&b;</v></c></row>'), "damaged"],
    "a cell far to the right": [sheet('<row><c r="XFDXFD1"><v>1</v></c></row>'), "more than 1000 columns"],
    "a stray quote that swallows rows": [
      'email,name\na@x.test,"Ann\nb@x.test,Bob\nc@x.test,"Cy, Jr"',
      "stray quote on line 2",
    ],
  }),
)("refuses %s", (_, [content, cause]) => expect(read(content)).rejects.toThrow(cause));

it.each(
  Object.entries({
    "a second, wider header": [
      "email,name\na@x.test,A\n\nemail,name,phone\nb@x.test,B,",
      ["a@x.test", undefined, "b@x.test"],
    ],
    "an address in a note of two lines": [
      'email,notes\na@x.test,"Met in May\nassistant is z@x.test, call"\nb@x.test,',
      ["a@x.test", "b@x.test"],
    ],
    "records that have a list named data": [
      '{"email":"a@x.test","data":[]}\n{"email":"b@x.test","data":[]}',
      ["a@x.test", "b@x.test"],
    ],
    "a row that has lost a cell": ["email,phone,totp_secret,banned\na@x.test,MFRGGZDFMZTWQ2LK,true", [undefined]],
    "null for active": ['[{"email":"a@x.test","is_active":null}]', [undefined]],
  }),
)("neither loses nor misreads a user in a file with %s", async (_, [content, emails]) => {
  expect((await read(content)).map(({ person }) => person?.email)).toEqual(emails);
});

it("refuses a stray quote that swallows short rows", () =>
  expect(read('email,name,notes,plan\nv@x.test,V,"vip\nw@x.test,W\nx@x.test,X,27",pro')).rejects.toThrow(
    "stray quote",
  ));

it("suggests the field whose meaning a flag has, and not its opposite", async () => {
  const { ignored } = await open("email,login_enabled,login_disabled,phase\na@example.test,true,false,suspended");
  expect(ignored.map(({ concern }) => concern?.field)).toEqual(["active", "blocked", "status"]);
});

/** Builds a workbook with one user, whose cell in the column `heading` is stored as a number. */
function withNumber(heading, number, properties = "") {
  const text = (value) => `<c t="inlineStr"><is><t>${value}</t></is></c>`;
  const rows = `<row>${text("email")}${text(heading)}</row><row>${text("a@example.test")}<c><v>${number}</v></c></row>`;
  return toWorkbook(
    { People: [] },
    {
      "xl/worksheets/sheet0.xml": `<worksheet><sheetData>${rows}</sheetData></worksheet>`,
      "xl/workbook.xml": `<workbook><workbookPr ${properties}/><sheets><sheet name="People" r:id="r0"/></sheets></workbook>`,
    },
  );
}

it.each([
  ["17.0", { person: { oldId: "17" } }],
  ["1.2345678E7", { person: { oldId: "12345678" } }],
  ["108234567890123456789", { person: { oldId: "108234567890123456789" } }],
  ["1.08234567890123E20", { problem: expect.stringContaining("rounded") }],
])("reads the id that a workbook stores as the number %s", async (number, entry) =>
  expect(await read(withNumber("id", number))).toMatchObject([entry]),
);

it("counts a workbook's dates from 1904 where it says so", async () => {
  for (const [number, properties] of [
    [45355, 'date1904="false"'],
    [43893, 'date1904="1"'],
    [43893, 'date1904="true"'],
  ])
    expect(await read(withNumber("created at", number, properties))).toMatchObject([
      { person: { createdAt: Date.UTC(2024, 2, 4) } },
    ]);
  const nextWeek = Math.round((Date.now() - Date.UTC(1904, 0, 1)) / 86_400_000) + 7;
  expect(await read(withNumber("banned until", nextWeek, 'date1904="1"'))).toMatchObject([{ state: "blocked" }]);
});

it("treats a formula's error as an invalid value, and not as an empty cell", async () => {
  const text = (value) => `<c t="inlineStr"><is><t>${value}</t></is></c>`;
  const rows = `<row>${text("email")}${text("is active")}${text("status")}</row>
    <row>${text("a@example.test")}<c t="b"><v>1</v></c>${text("active")}</row>
    <row>${text("b@example.test")}<c t="b"><v>1</v></c><c t="e"><v>#N/A</v></c></row>`;
  expect(await read(sheet(`\ufeff<worksheet><sheetData>${rows}</sheetData></worksheet>`))).toMatchObject([
    { state: "enabled" },
    { problem: expect.stringContaining("status") },
  ]);
});
