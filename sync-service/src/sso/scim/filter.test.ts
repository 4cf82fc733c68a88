import fc from "fast-check";
import { expect, it } from "vitest";
import { USER_SCHEMA } from "./attributes.ts";
import { parseFilter, translateFilter } from "./filter.ts";

const read = (filter) => parseFilter(filter).map(({ path, value }) => `${path}=${value}`);

it.each([
  [`${USER_SCHEMA}:userName EQ "Ann"`, ["username=Ann"]],
  ['(active eq true) AND ((externalId eq 7 and id eq"a"))', ["active=true", "externalid=7", "id=a"]],
  ['emails[type eq "work" and primary eq true]', ["emails.type=work", "emails.primary=true"]],
  ['emails[type eq "work"].value eq "a] or (b"', ["emails.type=work", "emails.value=a] or (b"]],
  [String.raw`userName eq "CORP\tom"`, [String.raw`username=CORP\tom`]],
  [String.raw`userName eq "CORP\\Jos\u00e9 \"J\""`, [String.raw`username=CORP\José "J"`]],
])("reads %s", (filter, conditions) => expect(read(filter)).toEqual(conditions));

it.each([
  ['userName co "e"', "only eq and and"],
  ["userName pr", "only eq and and"],
  ['not (userName eq "e")', "only eq and and"],
  ['userName eq "a" or active eq true', "only eq and and"],
  ['userName eq "a" active', "cannot be read"],
  ['(userName eq "a"', "cannot be read"],
  ["userName eq ann", "cannot be read"],
  ['userName eq "\0"', "NUL"],
  ["(".repeat(1000), "cannot be read"],
  [`userName eq "${"a".repeat(1000)}"`, "at most 1000"],
])("refuses filter %#", (filter, cause) => expect(() => read(filter)).toThrow(cause));

it.each([
  [String.raw`CORP\u123456`, ["CORP\u123456", String.raw`CORP\u123456`]],
  [String.raw`CORP\u000012`, [String.raw`CORP\u000012`]],
])("also finds a name such as %s that was sent unescaped", (name, readings) => {
  expect(translateFilter(parseFilter(`userName eq "${name}"`), { username: String })).toEqual([{ OR: readings }]);
});

it("does not backtrack in a string that is never closed", () => {
  for (const filler of ["\n", "\\\n", '\\"', " "])
    expect(() => read(`userName eq "${filler.repeat(400)}x`)).toThrow("cannot be read");
});

it("reads any printable value that is written as JSON", () => {
  const property = fc.property(fc.string({ unit: "grapheme", maxLength: 30 }), fc.string(), (...parts) => {
    const value = parts.join("");
    expect(parseFilter(`userName eq ${JSON.stringify(value)}`)).toMatchObject([{ path: "username", value }]);
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});
