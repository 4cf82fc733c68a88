import { expect, it } from "vitest";
import { type LostAccount, revocationOf } from "./lost-accounts.ts";

const untouched: LostAccount = { wasClosed: false, removedAt: null, membershipEnded: false, isLeaver: false };
const removed = { removedAt: new Date(1_000), membershipEnded: true };

it.each<[string, Partial<LostAccount>, string | null]>([
  ["an account that was only lost may be replaced", {}, null],
  ["a directory's leaver may be replaced", { ...removed, isLeaver: true }, null],
  ["an admin's removal carries over", removed, "removed"],
  ["an admin's removal carries over from a closed account too", { ...removed, wasClosed: true }, "removed"],
  ["a suspended or deleted account is not replaced", { wasClosed: true }, "closed"],
  ["a suspended leaver is not replaced", { ...removed, isLeaver: true, wasClosed: true }, "closed"],
  ["a user who left voluntarily is not replaced, and inherits no removal", { membershipEnded: true }, "left"],
])("%s", (_, facts, revocation) => {
  expect(revocationOf({ ...untouched, ...facts })).toBe(revocation);
});
