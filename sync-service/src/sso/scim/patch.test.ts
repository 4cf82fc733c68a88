import fc from "fast-check";
import { expect, it } from "vitest";
import { ENTERPRISE_SCHEMA, USER, USER_SCHEMA } from "./attributes.ts";
import { parseOperations } from "./operations.ts";
import { applyPatch } from "./patch.ts";

const apply = (user, ...Operations) => applyPatch(USER, user, parseOperations({ Operations }));
const work = { type: "work", value: "a@corp.test", primary: true };
const erin = { userName: "erin", active: true, name: { givenName: "Erin", familyName: "Lee" }, emails: [work] };
const managed = { [ENTERPRISE_SCHEMA]: { manager: { value: "m1" } } };

it.each([
  [{ op: "Replace", path: "ACTIVE", value: "False" }, { active: false }],
  [{ op: "replace", value: { active: false } }, { active: false }],
  [
    { op: "Add", value: { "name.givenName": "Ann", [`${ENTERPRISE_SCHEMA}:department`]: "IT" } },
    { name: { givenName: "Ann", familyName: "Lee" }, [ENTERPRISE_SCHEMA]: { department: "IT" } },
  ],
  [{ op: "replace", value: { name: { givenName: "Ann" } } }, { name: { givenName: "Ann", familyName: "Lee" } }],
  [
    { op: "Replace", path: 'emails[type eq "work"].value', value: "b@corp.test" },
    { emails: [{ ...work, value: "b@corp.test" }] },
  ],
  [
    { op: "Replace", path: 'emails[primary eq "true"].value', value: ["b@corp.test"] },
    { emails: [{ ...work, value: "b@corp.test" }] },
  ],
  [
    { op: "Replace", path: 'phoneNumbers[type eq "mobile"].value', value: "1" },
    { phoneNumbers: [{ type: "mobile", value: "1" }] },
  ],
  [
    { op: "add", path: "emails", value: { value: "b@corp.test", primary: true } },
    {
      emails: [
        { ...work, primary: false },
        { value: "b@corp.test", primary: true },
      ],
    },
  ],
  [{ op: "add", path: "emails", value: [work] }, {}],
  [{ op: "Remove", path: 'emails[type eq "work"]' }, { emails: undefined }],
  [{ op: "Remove", path: 'emails[type eq "home"].value' }, {}],
  [{ op: "Add", path: `${ENTERPRISE_SCHEMA}:manager`, value: "m1" }, managed],
  [{ op: "Add", path: "manager", value: [{ value: "m1" }] }, managed],
  [{ op: "add", path: "urn:acme:2.0:User:badge", value: "7" }, {}],
  [{ op: "replace", path: "password", value: "secret" }, {}],
  [{ op: "add", path: "__proto__.polluted", value: "yes" }, {}],
])("applies %j", (operation, changed) => expect(apply(erin, operation)).toEqual({ ...erin, ...changed }));

it.each([
  [{ op: "move", path: "title", value: "x" }, "op must be"],
  [{ op: { toString: 1 }, path: "title", value: "x" }, "op must be"],
  [{ op: "replace", path: "active", value: { toString: 1 } }, "must be a boolean"],
  [{ op: "replace", path: ["title"], value: { title: "x" } }, "cannot be read"],
  [{ op: "remove" }, "needs a path"],
  [{ op: "replace", path: "active" }, "needs a value"],
  [{ op: "replace", path: "active", value: "maybe" }, "must be a boolean"],
  [{ op: "replace", path: "title.short", value: "x" }, "no parts"],
  [{ op: "replace", path: "emails[type eq", value: "x" }, "cannot be read"],
  [{ op: "remove", path: 'emails[kind eq "work"]' }, "no such part"],
])("refuses %j", (operation, cause) => expect(() => apply(erin, operation)).toThrow(cause));

it("limits a list to 1,000 values, lets a longer list be replaced, and counts each key of a pathless value as an operation", () => {
  const emails = Array.from({ length: 1001 }, (_, index) => ({ value: `${index}@corp.test` }));
  expect(() => apply(erin, { op: "add", path: "emails", value: emails })).toThrow("at most 1000 values");
  expect(apply({ emails }, { op: "replace", path: "emails", value: [work] })).toEqual({ emails: [work] });
  const value = Object.fromEntries(Array.from({ length: 5001 }, (_, index) => [`unknown${index}`, 1]));
  expect(() => apply(erin, { op: "add", value })).toThrow("at most 5000 operations");
});

it("matches a simple key-value model after any sequence of operations, however each is written", () => {
  const [mail, extension] = [(type) => `emails[type eq "${type}"].value`, (name) => `${ENTERPRISE_SCHEMA}:${name}`];
  const readers = {
    title: (user) => user.title,
    "name.givenName": (user) => user.name?.givenName,
    "name.familyName": (user) => user.name?.familyName,
    [mail("work")]: (user) => user.emails?.find(({ type }) => type.toLowerCase() === "work")?.value,
    [mail("home")]: (user) => user.emails?.find(({ type }) => type.toLowerCase() === "home")?.value,
    [extension("department")]: (user) => user[ENTERPRISE_SCHEMA]?.department,
    [extension("manager")]: (user) => user[ENTERPRISE_SCHEMA]?.manager?.value,
  };
  const spellings = [
    (op, path, value) => ({ op, path, value }),
    (op, path, value) => ({ op: op.toUpperCase(), path: path.toUpperCase(), value: [value] }),
    (op, path, value) => ({ op, path: path.startsWith("urn") ? path : `${USER_SCHEMA}:${path}`, value }),
    (op, path, value) => (op === "remove" ? { op: "replace", path, value: null } : { op, value: { [path]: value } }),
  ];
  const step = fc.tuple(
    fc.constantFrom("add", "replace", "remove"),
    fc.constantFrom(...Object.keys(readers)),
    fc.string({ minLength: 1 }),
    fc.constantFrom(...spellings),
  );
  const property = fc.property(fc.array(step, { maxLength: 30 }), (steps) => {
    const model = Object.fromEntries(steps.map(([op, path, value]) => [path, op === "remove" ? undefined : value]));
    const operations = steps.map(([op, path, value, spell]) => spell(op, path, value));
    const user = apply({ userName: "erin" }, ...operations);
    expect(Object.fromEntries(Object.entries(readers).map(([path, read]) => [path, read(user)]))).toEqual(model);
    expect(operations.reduce((before, operation) => apply(before, operation), { userName: "erin" })).toEqual(user);
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});
