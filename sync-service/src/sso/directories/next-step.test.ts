import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { refusalOf } from "../../accounts/tenants/eligibility.ts";
import { CREATED_BY_ATTRIBUTE } from "../../api/access/tenant-scope.ts";
import type { DirectoryUser, Leaver } from "../../base/db/generated/client.ts";
import type { TenantRole } from "../../base/db/generated/enums.ts";
import { DAY } from "../../base/runtime/time.ts";
import { CREATED_BY_DIRECTORY, UNCLAIMED } from "./accounts.ts";
import type { Account, Facts } from "./facts.ts";
import { roleToRestore } from "./leavers.ts";
import { nextStep, type Step } from "./next-step.ts";

const [NOW, EMAIL, OLD_EMAIL, PRIVATE] = [10 * DAY, "erin@corp.test", "old@corp.test", "erin@home.test"];
const TENANT = { id: "corp", slug: "corp", keycloakId: "organization", domains: ["corp.test"], hasProvider: true };
const ROLES = { Admins: "ADMIN", "guid-of-guests": "CLIENT" };
const DIRECTORY_ATTRIBUTES = { [CREATED_BY_DIRECTORY]: [TENANT.id], [CREATED_BY_ATTRIBUTE]: [TENANT.keycloakId] };
const LOST = { wasClosed: false, removedAt: null, membershipEnded: false, isLeaver: false };

// These builders fill in only the columns that `nextStep` reads.

const account = (more: Partial<Account> = {}) => ({
  ...{ id: "erin", email: EMAIL, firstName: "Erin", lastName: "Lee", attributes: {} },
  ...{ isBound: false, hasAddress: true, hasLeft: false, held: [], usable: [] },
  ...more,
});

const withRole = (role: TenantRole, userId = "erin") => ({ held: [{ userId, role }], usable: [{ userId, role }] });
const member = (role: TenantRole, more: Partial<Account> = {}) =>
  account({ isBound: true, ...withRole(role), ...more });

const leaver = (more: Partial<Leaver> = {}): Leaver => ({
  ...{ directoryId: "people", tenantId: TENANT.id, email: EMAIL, userId: "erin", role: "ADMIN", disabled: false },
  ...{ externalId: "first", givenName: "Erin" },
  ...more,
});

const withName = (givenName: string, familyName = "Lee") => ({ attributes: { name: { givenName, familyName } } });
const inGroup = (key: string, memberId = "user") => ({ memberId, group: { key, externalId: `guid-of-${key}` } });
const returnAt = (at: number) => ({ at, externalId: "first", givenName: "Erin" });

type Given = Partial<Omit<Facts, "user">> & { user?: Partial<DirectoryUser>; roles?: object };

function factsOf({ user, roles = {}, ...more }: Given): Facts {
  const [sent, stored] = [
    { id: "user", email: EMAIL, externalId: "first", active: true, ...withName("Erin") },
    { userId: null, granted: false, addressHeld: false, returned: null },
  ];
  return {
    ...{ now: NOW, directory: { id: "people", tenantId: TENANT.id, roles }, tenant: TENANT, email: EMAIL },
    ...{ isAddressTaken: false, leaverHasAddress: false, accounts: [], leavers: [], others: [], groups: [] },
    user: { ...sent, ...stored, ...user },
    ...more,
  };
}

/**
 * Runs `nextStep` for each case of [title, facts, expected step]. The step is matched partially, except that an
 * expected `undefined` must be absent from it, and an expected `profile` must match exactly.
 */
function testCases(cases: [string, Given, object][]): void {
  it.each(cases)("%s", (_, given, expected) => {
    const step = { grant: undefined, changes: undefined, block: undefined, ...nextStep(factsOf(given)) };
    expect(step).toMatchObject(expected);
    if ("profile" in expected) expect(step).toHaveProperty("profile", expected.profile);
  });
}

const outside = { email: null, user: { email: PRIVATE } };
const hasLeft = { accounts: [account({ hasLeft: true })], leavers: [leaver()], leaverHasAddress: true };
const joinsAs = (role: TenantRole, isReturn = false) => ({ kind: "link", grant: { via: "directory", role, isReturn } });
const waits = { kind: "wait", changes: { userId: null, granted: false, addressHeld: true } };

describe("a joiner", () => {
  testCases([
    ["gets a new account if no account has the address", {}, { kind: "create account", changes: undefined }],
    ["gets nothing outside the verified domains", outside, { kind: "wait", changes: undefined }],
    [
      "becomes a member with the account that has verified the address",
      { accounts: [account()] },
      { ...joinsAs("MEMBER"), changes: { userId: "erin", granted: false } },
    ],
    [
      "is not given an account that has not verified the address",
      { accounts: [account({ hasAddress: false })] },
      { kind: "create account" },
    ],
    [
      "keeps their account although another account now has the address",
      { accounts: [account({ id: "other" }), member("MEMBER", { hasAddress: false })] },
      { kind: "link", account: { id: "erin" } },
    ],
    [
      "keeps a role from before the directory",
      { accounts: [account(withRole("ADMIN"))] },
      { grant: undefined, roleChanges: [], changes: { granted: true } },
    ],
    [
      "is not added back after leaving the tenant by choice",
      { user: { granted: true }, accounts: [account({ isBound: true })] },
      { kind: "link", grant: undefined },
    ],
    [
      "is not made a member once their address is outside the domains",
      { ...outside, accounts: [account({ isBound: true })] },
      { kind: "link", grant: undefined },
    ],
    [
      "joins although a finished merge has left a membership with a closed account",
      { accounts: [account({ held: withRole("ADMIN", "source").held })] },
      joinsAs("MEMBER"),
    ],
  ]);
});

describe("a profile", () => {
  const renamed = {
    user: withName("Erin", "Wed"),
    accounts: [member("MEMBER", { email: OLD_EMAIL, attributes: DIRECTORY_ATTRIBUTES })],
  };
  const made = (email: string) => ({ accounts: [member("MEMBER", { email, attributes: DIRECTORY_ATTRIBUTES })] });
  testCases([
    ["follows the directory that made the account", renamed, { profile: { lastName: "Wed", email: EMAIL } }],
    [
      "takes no address that another account has",
      { ...renamed, isAddressTaken: true },
      { profile: { lastName: "Wed" } },
    ],
    ["is not written when nothing differs", made(EMAIL), { profile: {} }],
    ["stays if the directory did not make the account", { ...renamed, accounts: [member("MEMBER")] }, { profile: {} }],
    ["stays once the user has switched to a private address", { ...renamed, ...made(PRIVATE) }, { profile: {} }],
    ["stays if the new address is outside the domains", { ...renamed, ...outside }, { profile: {} }],
  ]);
});

describe("a role", () => {
  const admin = { roles: ROLES, accounts: [member("ADMIN")] };
  const becomes = (to: TenantRole, userId = "erin") => ({ roleChanges: [{ userId, to }] });
  const stays = { kind: "link", roleChanges: [] };
  const twin = (userId: string) => ({
    others: [{ id: "twin", email: EMAIL, userId }],
    groups: [inGroup("admins", "twin")],
  });
  testCases([
    [
      "comes from a group's name in any case",
      { roles: ROLES, accounts: [account()], groups: [inGroup("admins")] },
      joinsAs("ADMIN"),
    ],
    ["comes from a group's externalId", { ...admin, groups: [inGroup("guests")] }, becomes("CLIENT")],
    ["is the highest that the groups give", { ...admin, groups: [inGroup("guests"), inGroup("admins")] }, stays],
    ["is MEMBER if no group gives one", { ...admin, groups: [inGroup("sales")] }, becomes("MEMBER")],
    ["counts the groups of a second SCIM user of the same account", { ...admin, ...twin("erin") }, stays],
    ["does not count the groups of another account's SCIM user", { ...admin, ...twin("other") }, becomes("MEMBER")],
    ["stays where the directory maps no groups", { ...admin, roles: {} }, stays],
    ["stays if it is OWNER", { ...admin, accounts: [member("OWNER")] }, stays],
    ["stays outside the verified domains", { ...admin, ...outside }, stays],
    [
      "changes on a merge's source account while that account still has the membership",
      { ...admin, accounts: [member("ADMIN", withRole("ADMIN", "source"))] },
      becomes("MEMBER", "source"),
    ],
  ]);
});

describe("a leaver", () => {
  const user = { active: false };
  const dismissed = (email: string) => [
    { account: { id: "erin" }, leaving: { email, externalId: "first", givenName: "Erin" } },
  ];
  testCases([
    [
      "is removed, and their address is blocked",
      { user, accounts: [member("ADMIN")] },
      {
        deprovisionings: dismissed(EMAIL),
        block: { email: EMAIL, userId: "erin" },
        changes: { granted: false, addressHeld: false },
      },
    ],
    [
      "is blocked even without an account",
      { user },
      { deprovisionings: [], block: { email: EMAIL, userId: undefined } },
    ],
    [
      "is removed even if their account has not verified the address",
      { user, accounts: [account({ hasAddress: false, email: "Erin@Corp.test" })] },
      { deprovisionings: dismissed(EMAIL) },
    ],
    [
      "is blocked under the account's work address too",
      { user, accounts: [account({ email: OLD_EMAIL })] },
      { deprovisionings: dismissed(OLD_EMAIL), block: { email: EMAIL } },
    ],
    [
      "is not blocked under the account's private address",
      { user, accounts: [member("ADMIN", { email: PRIVATE })] },
      { deprovisionings: dismissed(EMAIL) },
    ],
    [
      "is removed although their address is now outside the domains",
      { email: null, user: { ...user, email: PRIVATE }, accounts: [member("ADMIN")] },
      { deprovisionings: dismissed(EMAIL), block: undefined },
    ],
    [
      "does not remove an account that had the address earlier",
      { user, accounts: [account({ hasAddress: false, hasLeft: true, email: PRIVATE })] },
      { deprovisionings: [] },
    ],
    [
      "stays while a second SCIM user of their account is active",
      { user, accounts: [member("ADMIN")], others: [{ id: "twin", email: OLD_EMAIL, userId: "erin" }] },
      { deprovisionings: [], stillActiveIds: ["erin"] },
    ],
    [
      "leaves the address and its account to another active user",
      { user, accounts: [account()], others: [{ id: "next", email: EMAIL, userId: null }] },
      { deprovisionings: [], stillActiveIds: [], block: undefined },
    ],
  ]);
});

describe("a leaver who returns", () => {
  const left = (more: Partial<Leaver>) => ({ ...hasLeft, leavers: [leaver(more)] });
  const merged = (lastRemovedId: string) => ({
    ...left({ userId: "source" }),
    accounts: [account({ hasLeft: true, lastRemovedId })],
  });
  testCases([
    [
      "has their role back, and the return is recorded",
      hasLeft,
      { ...joinsAs("ADMIN", true), enable: false, reopen: { own: [leaver()] }, changes: { returned: returnAt(NOW) } },
    ],
    ["has ADMIN in place of OWNER", left({ role: "OWNER" }), joinsAs("ADMIN", true)],
    [
      "has the role of their groups",
      { ...hasLeft, roles: ROLES, groups: [inGroup("guests")] },
      joinsAs("CLIENT", true),
    ],
    ["has their account enabled again if the directory disabled it", left({ disabled: true }), { enable: true }],
    [
      "is not enabled if the directory disabled a different account",
      left({ userId: "source", disabled: true }),
      { enable: false },
    ],
    ["does not override a removal that came after they left", left({ role: null }), joinsAs("MEMBER", false)],
    ["has their role in the account that they were merged into", merged("source"), joinsAs("ADMIN", true)],
    ["does not override a removal of the account that they were merged into", merged("erin"), joinsAs("MEMBER", false)],
    [
      "may have another family name, case or accent",
      { ...hasLeft, user: withName("ÉRIN", "Wed") },
      joinsAs("ADMIN", true),
    ],
    ["may come without an externalId", { ...hasLeft, user: { externalId: null } }, joinsAs("ADMIN", true)],
    [
      "is recognised despite another externalId once an admin has confirmed it",
      { ...left({ externalId: null, givenName: null }), user: { externalId: "second" } },
      joinsAs("ADMIN", true),
    ],
    [
      "is found under the old address, though the account has another work address",
      { ...hasLeft, accounts: [account({ hasAddress: false, hasLeft: true, email: OLD_EMAIL })] },
      joinsAs("ADMIN", true),
    ],
    [
      "gets an account if they never had one",
      { leavers: [leaver({ userId: null })] },
      { kind: "create account", reopen: { own: [{ email: EMAIL }], foreign: [] } },
    ],
  ]);
});

describe("a new employee with a leaver's address", () => {
  const user = { externalId: "second" };
  const takingOver = (attributes: Account["attributes"], hasProvider: boolean) => ({
    ...{ ...hasLeft, user, tenant: { ...TENANT, hasProvider } },
    accounts: [account({ hasLeft: true, attributes })],
  });
  const returned = (at: number) => ({ user: { ...user, returned: returnAt(at) }, accounts: [member("ADMIN")] });
  testCases([
    ["waits if the externalId differs", { ...hasLeft, user }, waits],
    ["waits if the given name differs", { ...hasLeft, user: withName("Paul") }, waits],
    ["waits if the leaver's SCIM user was renamed to free the address", { ...hasLeft, accounts: [] }, waits],
    [
      "waits if the directory has reused the leaver's SCIM user",
      { ...hasLeft, user: { ...user, userId: "erin" }, accounts: [account({ isBound: true, hasLeft: true })] },
      waits,
    ],
    [
      "takes over an account whose only sign-in method is the provider, without its role",
      takingOver(DIRECTORY_ATTRIBUTES, true),
      { ...joinsAs("MEMBER", true), changes: { returned: { externalId: "second" } } },
    ],
    [
      "gets an account that nobody has signed in to",
      takingOver({ ...DIRECTORY_ATTRIBUTES, [UNCLAIMED]: ["true"] }, false),
      joinsAs("MEMBER", true),
    ],
    ["waits for a used account where the tenant has no provider", takingOver(DIRECTORY_ATTRIBUTES, false), waits],
    [
      "waits for an account that another tenant created",
      takingOver({ [CREATED_BY_ATTRIBUTE]: ["another"] }, true),
      waits,
    ],
    [
      "gets a new account once the leaver has a private address, and the leaver's record is kept",
      { leavers: [leaver()], accounts: [account({ hasAddress: false, hasLeft: true, email: PRIVATE })] },
      { kind: "create account", reopen: { own: [], foreign: [leaver()] } },
    ],
    [
      "inherits nothing from the leaver if they have their own account",
      { user, leavers: [leaver({ userId: "gone" })], accounts: [account()] },
      { ...joinsAs("MEMBER", false), reopen: { own: [], foreign: [{ userId: "gone" }] } },
    ],
    [
      "counts as waiting until the account is made",
      { user: { addressHeld: true } },
      { kind: "create account", changes: undefined },
    ],
    [
      "no longer waits for an address outside the domains",
      { email: null, user: { email: PRIVATE, addressHeld: true } },
      { kind: "wait", changes: { addressHeld: false } },
    ],
    [
      "has a mistaken return undone if their details arrive within a day",
      returned(NOW - DAY),
      {
        kind: "undo return",
        leaving: { email: EMAIL, externalId: "first" },
        changes: { granted: false, returned: null },
      },
    ],
    [
      "counts as the leaver if their details arrive more than a day after the return",
      returned(NOW - DAY - 1),
      { kind: "link" },
    ],
  ]);
});

describe("a SCIM user whose account is gone from Keycloak", () => {
  const user = { userId: "gone", granted: true };
  testCases([
    ["is unlinked from it", { user, lost: LOST }, { kind: "unlink", changes: { userId: null, granted: false } }],
    // Leaving `userId` set prevents a new account, because jobs.ts creates accounts only for users without a `userId`.
    ["stays linked to it if it was revoked", { user, lost: { ...LOST, wasClosed: true } }, { changes: undefined }],
    ["can still be deactivated", { user: { ...user, active: false }, lost: LOST }, { kind: "leave" }],
  ]);
});

describe("through any history of one account", () => {
  /** A model of what the database stores about one account and its SCIM user. */
  interface World {
    user: Partial<DirectoryUser>;
    role: TenantRole | null;
    removed: boolean;
    leavers: Leaver[];
    groups: string[];
    /** The role mapping and the account's attributes, which stay the same throughout one history. */
    setting: { roles: object; attributes: Account["attributes"] };
  }

  function read({ user, role, leavers, groups, setting: { roles, attributes } }: World): Facts {
    const hasLeft = leavers.length > 0;
    const accounts = [account({ attributes, hasLeft, isBound: user.userId === "erin", ...(role && withRole(role)) })];
    return factsOf({
      user,
      roles,
      accounts,
      leavers,
      leaverHasAddress: hasLeft,
      groups: groups.map((key) => inGroup(key)),
    });
  }

  /**
   * Models the writes that reconcile.ts makes for a step. The real `refusalOf` decides whether a grant takes effect.
   */
  function apply(before: World, step: Step): World {
    const world = { ...before, user: { ...before.user, ...step.changes } };
    const deprovisionings = step.kind === "leave" ? step.deprovisionings : step.kind === "undo return" ? [step] : [];
    for (const { account, leaving } of deprovisionings) {
      const record = world.leavers[0] ?? leaver({ ...leaving, role: null });
      world.leavers = [{ ...record, role: world.role ?? roleToRestore(account, [record]) }];
      world.removed ||= world.role !== null;
      world.role = null;
    }
    if (step.kind !== "link") return world;
    world.leavers = world.leavers.filter((left) => !step.reopen.own.includes(left));
    world.role = step.roleChanges[0]?.to ?? world.role;
    const state = {
      status: "ACTIVE",
      role: world.role,
      removed: world.removed,
      deactivated: false,
      revokedAt: null,
    } as const;
    if (!step.grant || refusalOf(state, step.grant)) return world;
    return { ...world, role: step.grant.role, removed: false, user: { ...world.user, granted: true } };
  }

  function reconciled(world: World): World {
    const step = nextStep(read(world));
    const after = apply(world, step);
    if (step.kind !== "undo return") return after;
    const further = nextStep(read(after));
    expect(further.kind).toMatch(/^(link|wait)$/);
    return apply(after, further);
  }

  const update = fc.record({
    sent: fc
      .tuple(fc.boolean(), fc.constantFrom("first", "second", null), fc.constantFrom("Erin", "Paul"))
      .map(([active, externalId, name]) => ({ active, externalId, ...withName(name) })),
    groups: fc.subarray(["admins", "guests"]),
    /** Whether the directory deletes its SCIM user and creates a new one, rather than updating the existing one. */
    isNew: fc.boolean(),
  });
  type Update = typeof update extends fc.Arbitrary<infer Value> ? Value : never;

  function updated(before: World, { sent, groups, isNew }: Update): World {
    const world = isNew ? { ...reconciled({ ...before, user: { ...before.user, active: false } }), user: {} } : before;
    return reconciled({ ...world, groups, user: { ...world.user, ...sent } });
  }

  const updates = fc.array(update, { maxLength: 8 });
  const worlds = fc
    .tuple(
      fc.constantFrom(null, "CLIENT", "MEMBER", "ADMIN", "OWNER"),
      fc.constantFrom({}, ROLES),
      fc.constantFrom({}, DIRECTORY_ATTRIBUTES),
      updates,
    )
    .map(([role, roles, attributes, history]) =>
      history.reduce(updated, {
        user: {},
        role,
        removed: false,
        leavers: [],
        groups: [],
        setting: { roles, attributes },
      }),
    );
  const assertProperty = (check: (world: World, next: Update, later: Update[]) => void) =>
    fc.assert(fc.property(worlds, update, updates, check), { seed: 1, numRuns: 1000 });

  it("reconciling converges: a second run changes nothing", () => {
    assertProperty((before, next) => {
      const world = updated(before, next);
      expect(reconciled(world)).toEqual(world);
    });
  });

  it("an inactive SCIM user is never a member", () => {
    assertProperty((world, next) => {
      expect(updated(world, { ...next, sent: { ...next.sent, active: false } }).role).toBeNull();
    });
  });

  it("a user whom an admin removed is never given access by a directory update", () => {
    assertProperty((before, next, later) => {
      // This is the state in which `recordRemoval` leaves a user whom an admin has removed.
      let world: World = {
        ...before,
        role: null,
        removed: true,
        leavers: before.leavers.map((left) => ({ ...left, role: null })),
      };
      for (const each of [next, ...later]) {
        world = updated(world, each);
        expect(world.role).toBeNull();
      }
    });
  });

  it("a directory makes nobody an owner", () => {
    assertProperty((world, next) => {
      if (world.role !== "OWNER") expect(updated(world, next).role).not.toBe("OWNER");
    });
  });
});
