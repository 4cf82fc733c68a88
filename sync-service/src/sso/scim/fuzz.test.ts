import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { ENTERPRISE_SCHEMA, GROUP, readAttributes, USER, USER_SCHEMA } from "./attributes.ts";
import { parseFilter } from "./filter.ts";
import { parseOperations, parsePath } from "./operations.ts";
import { applyPatch } from "./patch.ts";
import { attributeFilterOf } from "./resources.ts";

const apply = (user, Operations) => applyPatch(USER, user, parseOperations({ Operations }));
const times = (length, make) => Array.from({ length }, (_, index) => make(index));

describe("any input gives a result or a SCIM error", { timeout: 30_000 }, () => {
  const name = fc.constantFrom(
    ...["userName", "active", "name", "givenName", "emails", "addresses", "members", "manager", ENTERPRISE_SCHEMA],
    ...["value", "type", "primary", "__proto__", "constructor", "prototype", "toString", "valueOf", "length"],
  );
  const literal = fc.oneof(fc.constantFrom('"work"', "true", "null", "1e999"), fc.json({ maxDepth: 0 }));
  const comparison = fc.tuple(name, literal).map(([path, value]) => `${path} eq ${value}`);
  const symbol = fc.constantFrom(...'()[].:"\\\n\0 ', " and ", " or ", "not ", " eq ", "\\u", "\ud800", USER_SCHEMA);
  const soup = fc.array(fc.oneof(name, literal, comparison, symbol), { maxLength: 12 }).map((parts) => parts.join(""));
  const path = fc.oneof(
    name,
    soup,
    fc.tuple(name, name).map((names) => names.join(".")),
    fc.tuple(fc.constantFrom("emails", "addresses"), comparison).map(([list, filter]) => `${list}[${filter}]`),
    fc.tuple(comparison, name).map(([filter, part]) => `emails[${filter}].${part}`),
  );
  const { value, object } = fc.letrec((tie) => ({
    value: fc.oneof({ maxDepth: 4 }, fc.jsonValue({ maxDepth: 0 }), tie("object"), tie("list")),
    object: fc.array(fc.tuple(fc.oneof(name, path), tie("value")), { maxLength: 3 }).map(Object.fromEntries),
    list: fc.array(tie("value"), { maxLength: 3 }),
  }));
  const mostly = (arbitrary) => fc.oneof({ arbitrary, weight: 9 }, value);
  const operation = fc.record(
    { op: mostly(fc.constantFrom("add", "replace", "remove")), path: mostly(path), value },
    { requiredKeys: ["op", "value"] },
  );
  const erin = { userName: "erin", name: { givenName: "Erin" }, emails: [{ type: "work", value: "e@corp.test" }] };

  function patch(Operations) {
    applyPatch(GROUP, { displayName: "IT" }, parseOperations({ Operations }));
    const user = apply(erin, Operations);
    expect(readAttributes(USER, user)).toEqual(user);
  }

  it.each([
    ["a filter", fc.oneof(soup, comparison, path), parseFilter],
    ["a path", path, parsePath],
    ["a resource", object, (body) => readAttributes(USER, body)],
    ["a PATCH", fc.array(mostly(operation), { minLength: 1, maxLength: 3 }), patch],
  ])("as %s", (_, inputs, read) => {
    const [outcomes, inherited] = [new Set(), Object.getOwnPropertyDescriptors(Object.prototype)];
    const property = fc.property(inputs, (input) => {
      try {
        read(input);
        outcomes.add("result");
      } catch (error) {
        if (error.code !== "SCIM") throw error;
        outcomes.add(error.status);
      }
    });
    fc.assert(property, { seed: 1, numRuns: 2000 });
    expect(outcomes).toEqual(new Set(["result", 400]));
    expect(Object.getOwnPropertyNames(Object.prototype)).toEqual(Object.keys(inherited));
  });
});

// These tests rely on the timeout. With inputs this large, an implementation with quadratic cost would take minutes.
describe("the work is linear in the input", { timeout: 30_000 }, () => {
  const emails = times(1000, (index) => ({ type: "work", value: `${index}@corp.test` }));
  const long = "É".repeat(150_000);

  it("for the most operations on the longest list", () => {
    const operations = times(1000, (index) => [
      { op: "replace", path: 'emails[type eq "WORK"].display', value: `Name ${index}` },
      { op: "remove", path: `emails[value eq "${index}@corp.test"]` },
      { op: "remove", path: "emails", value: times(50, (other) => `${other}@elsewhere.test`) },
      { op: "add", path: "emails", value: times(50, () => emails[index]) },
      { op: "add", path: `emails[value eq "${index}@corp.test"].primary`, value: true },
    ]);
    expect(apply({ emails }, operations.flat()).emails).toEqual(
      emails.map((email, index) => ({ ...email, primary: index === 999, ...(index < 999 && { display: "Name 999" }) })),
    );
  });

  it("for a large value that goes to every element", () => {
    const value = { ...Object.fromEntries(times(200_000, (index) => [`unknown${index}`, 1])), display: "Work" };
    const user = apply({ emails }, [{ op: "replace", path: 'emails[type eq "work"]', value }]);
    expect(user.emails).toEqual(emails.map((email) => ({ ...email, display: "Work" })));
  });

  it("for filters on long values, and rejects copying a long value to every element", () => {
    const operations = [
      { op: "replace", path: "emails.display", value: long },
      ...times(4999, () => ({ op: "remove", path: 'emails[display eq "other"]' })),
    ];
    expect(() => apply({ emails }, operations)).toThrow("at most 200000 characters");
  });

  it("for long paths", () => {
    for (const filler of ["a", "a.", "[", "].a", " ", "urn:"])
      expect(() => parsePath(`emails[${filler.repeat(1_000_000)}!`)).toThrow("cannot be read");
    const deep = { ["manager.".repeat(1_000_000)]: "x" };
    expect(apply({}, [{ op: "add", path: ENTERPRISE_SCHEMA, value: deep }])).toEqual({});
  });

  it("for a long attributes parameter applied to many resources", () => {
    const wants = attributeFilterOf({ attributes: `${"a.b,".repeat(100_000)}name.givenName` });
    expect(times(25_000, (index) => (index === 0 ? "name" : "title")).filter(wants)).toEqual(["name"]);
  });
});
