import { expect, it } from "vitest";
import { requireMeanings, table, withSections } from "./markdown.ts";

it("replaces a generated section, and leaves the text around it and the other sections alone", () => {
  const page = (first) =>
    `Intro\n<!-- generated: a -->\n${first}<!-- end -->\n<!-- generated: b -->\nB\n<!-- end -->\n`;
  expect(withSections(page("old\n"), { a: "costs $1" })).toBe(page("\ncosts $1\n\n"));
  expect(() => withSections(page(""), { c: "" })).toThrow("no section <!-- generated: c -->");
});

it("escapes a pipe in a table's cell", () => {
  expect(table(["Key"], [["a|b"]])).toBe("| Key |\n| --- |\n| a\\|b |");
});

it("rejects a name without a meaning, and a meaning without a name", () => {
  expect(() => requireMeanings("codes", ["A", "B"], { A: "" })).toThrow(/no meaning.*: B/);
  expect(() => requireMeanings("codes", ["A"], { A: "", C: "" })).toThrow(/do not exist: C/);
});
