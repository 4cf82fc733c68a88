import { mkdtempSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import iconv from "iconv-lite";
import { expect, it } from "vitest";
import { openPeople } from "./read.ts";

const file = join(mkdtempSync(join(tmpdir(), "people-")), "people");

async function read(content) {
  writeFileSync(file, content);
  const entries = [];
  for await (const entry of (await openPeople(file))()) entries.push(entry);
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

it("names the line and the cause of a bad row", async () => {
  expect(
    await read(
      'email,notes,phone\na@example.test,"two\nlines",\n\nnobody,,\nb@example.test,,12\nc@example.test,,,more\n',
    ),
  ).toMatchObject([
    { line: 2, person: { email: "a@example.test" } },
    { line: 5, problem: "email: Must be an email address" },
    { line: 6, problem: expect.stringContaining("phone: Must be a phone number") },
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
  const [fromJson, bad] = await read(JSON.stringify({ users: [user, { email: "b@example.test" }] }, null, 2));
  expect(fromJson).toMatchObject({
    line: 3,
    person: { firebaseUid: "u1", lastName: "{ Lee", links: [{ subject: "g1" }, { subject: "a1" }] },
  });
  expect(bad).toMatchObject({ line: 21, problem: expect.stringContaining("localId") });
  expect(await read(cells.join())).toEqual([{ line: 1, person: fromJson.person }]);
});

it.each([
  ["", "empty"],
  [iconv.encode("email,name\na@example.test,Мария", "windows-1251"), "line 2 is in another code page"],
  [Buffer.concat([Buffer.from(CLEAN), Buffer.from([0xe9])]), "mixes two"],
  ["PK\x03\x04", "save it as CSV"],
  ["name,phone\nAnn,1", "column named email"],
  ["email,mail\n", "two columns"],
  ['email\n"a@example.test\nb@example.test', "never closed"],
  ['{"users": [{"localId": "a"}', "breaks off"],
  ['{"users":\n[oops]}', "line 2 is not valid JSON"],
  ['{"people": []}', 'no list "users"'],
])("refuses %j as a whole", (content, cause) => expect(read(content)).rejects.toThrow(cause));
