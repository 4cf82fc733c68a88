import { expect, it } from "vitest";
import { withPaths } from "./groups.ts";

const pathsOf = (parents) =>
  withPaths(Object.entries(parents).map(([id, parentId]) => ({ id, name: id, parentId }))).map(({ path }) => path);

it("builds paths whatever order the groups come in", () => {
  expect(pathsOf({ c: "b", a: null, b: "a" })).toEqual(["/a/b/c", "/a", "/a/b"]);
});

it("copes with a missing parent and with a cycle", () => {
  expect(pathsOf({ a: "gone", b: "c", c: "b" })).toEqual(["/a", "/c/b", "/b/c"]);
});
