import { expect, it } from "vitest";
import { containsName, isDistinctive, redact } from "./names.ts";

it.each([
  ["Zoë O’Neil Coaching", "zoe o'neil", true],
  ["zoe-oneil-3fa2b1", "Zoë O’Neil", true],
  ["janesmith", "Jane Smith", true],
  ["Pat's Gym", "Pat", true],
  ["Иван Петров и партнёры", "Иван Петров", true],
  ["田中商事", "田中", true],
  ["Patagonia", "Pat", false],
  ["Jane Smithson", "Jane Smith", false],
  ["A to Z", "A", false],
  ["Anything", "!!!", false],
])("detects whether %s contains the name %s", (text, name, expected) => {
  expect(containsName(text, name)).toBe(expected);
});

it("treats a full name, a phone number and a long id as distinctive, but not a plain word", () => {
  const values = ["Jane Smith", "+34600111222", "108234771", "reason", "Smith", "42"];
  expect(values.filter(isDistinctive)).toEqual(values.slice(0, 3));
});

it("redacts whole values only", () => {
  const text = "JANE  SMITH's (+34600111222), not Jane Smithson or +346001112223. a@b.co. ba@b.co a@b.co.uk";
  expect(redact(text, ["Jane Smith", "+34600111222", "a@b.co"])).toBe(
    "[erased]'s ([erased]), not Jane Smithson or +346001112223. [erased]. ba@b.co a@b.co.uk",
  );
});
