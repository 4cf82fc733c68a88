import { readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { withEventTypes } from "./events-doc.ts";

it("lists in docs/events.md the types that the code has: npm run references", () => {
  const page = readFileSync("docs/events.md", "utf8");
  const unpadded = (text) => text.replace(/([ -])\1+/g, "$1");
  expect(unpadded(page)).toBe(unpadded(withEventTypes(page)));
  expect(unpadded(page)).toContain(
    "| `auth.user.locked.v1` | Repeated failures locked an account. | `permanent` (boolean) |",
  );
});
