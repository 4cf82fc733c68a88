import { readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { withEventTypes } from "./events-doc.ts";

it("lists in docs/events.md the types that the code has: npm run references", () => {
  const page = readFileSync("docs/events.md", "utf8");
  expect(page).toBe(withEventTypes(page));
  expect(page).toContain("| `auth.user.locked.v1` | Repeated failures locked an account. | `permanent` (boolean) |");
});
