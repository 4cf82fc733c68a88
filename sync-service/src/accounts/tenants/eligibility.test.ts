import { expect, it } from "vitest";
import { type Grant, type MemberState, refusalOf } from "./eligibility.ts";

const [BEFORE, REVOKED, AFTER] = [new Date(1_000), new Date(2_000), new Date(3_000)];

const stranger: MemberState = { status: "ACTIVE", role: null, removed: false, deactivated: false, revokedAt: null };
const removed: MemberState = { ...stranger, removed: true, revokedAt: REVOKED };
const demoted: MemberState = { ...stranger, role: "CLIENT", revokedAt: REVOKED };

const role = "ADMIN";
const merge = { via: "merge", role, isLastOwner: false } as const;

/**
 * Each row has a title, a grant (an attempt to give a user a role in a tenant), the expected refusal for a removed
 * user, and the expected refusal for a demoted user. Null means that the grant is allowed.
 */
const GRANTS: [string, Grant, string | null, string | null][] = [
  ["an appointment by staff", { via: "staff", role }, null, null],
  ["an older invitation", { via: "invitation", role, at: BEFORE }, "outdated", "outdated"],
  ["an invitation of the same moment", { via: "invitation", role, at: REVOKED }, "outdated", "outdated"],
  ["a newer invitation", { via: "invitation", role, at: AFTER }, null, null],
  ["an older sign-in", { via: "provider", role, at: BEFORE }, "removed", "outdated"],
  ["a newer sign-in", { via: "provider", role, at: AFTER }, "removed", null],
  ["a directory's next cycle", { via: "directory", role, isReturn: false }, "removed", null],
  ["a directory's own leaver who returns", { via: "directory", role, isReturn: true }, null, null],
  ["a merge that was under way", { ...merge, at: BEFORE, heldSince: BEFORE }, "removed", "outdated"],
  ["a newer merge of an older membership", { ...merge, at: AFTER, heldSince: BEFORE }, "removed", null],
  ["a newer merge of a newer membership", { ...merge, at: AFTER, heldSince: AFTER }, null, null],
  ["a merge of the last owner", { ...merge, at: BEFORE, heldSince: BEFORE, isLastOwner: true }, null, null],
  ["a sign-up", { via: "sign-up", role }, "removed", "outdated"],
  ["an import", { via: "import", role }, "removed", "outdated"],
  ["the undoing of a merge", { via: "undo", role }, "removed", "outdated"],
];

it.each(GRANTS)("decides %s", (_, grant, ifRemoved, ifDemoted) => {
  expect([refusalOf(removed, grant), refusalOf(demoted, grant)]).toEqual([ifRemoved, ifDemoted]);
  expect([refusalOf(stranger, grant), refusalOf({ ...stranger, status: "SUSPENDED" }, grant)]).toEqual([null, null]);
  for (const status of ["MERGED", "PENDING_DELETION", "DELETED"] as const)
    expect(refusalOf({ ...stranger, status }, grant)).toBe("closed");
});

it("allows any grant that gives a member no higher role than they have", () => {
  for (const [, grant] of GRANTS) expect(refusalOf({ ...demoted, role }, grant)).toBeNull();
});

it("refuses an older invitation while the mirror still shows the removed member", () => {
  expect(refusalOf({ ...removed, role }, { via: "invitation", role, at: BEFORE })).toBe("outdated");
});

it("keeps out a directory's leaver who never was a member, until they are invited or a directory lists them", () => {
  const leaver = { ...stranger, deactivated: true };
  expect(refusalOf(leaver, { via: "sign-up", role })).toBe("removed");
  expect(refusalOf(leaver, { via: "invitation", role, at: AFTER })).toBeNull();
  expect(refusalOf(leaver, { via: "directory", role, isReturn: false })).toBeNull();
});

it("lets a user who was demoted and later left sign up again", () => {
  expect(refusalOf({ ...demoted, role: null }, { via: "sign-up", role })).toBeNull();
});
