import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { refusalOf } from "../../accounts/tenants/eligibility.ts";
import { CREATED_BY } from "../../api/access/tenant-scope.ts";
import type { DirectoryUser, Leaver } from "../../base/db/generated/client.ts";
import type { TenantRole } from "../../base/db/generated/enums.ts";
import { DAY } from "../../base/runtime/time.ts";
import { MADE_BY, UNCLAIMED } from "./accounts.ts";
import type { Account, Facts } from "./facts.ts";
import { roleToGiveBack } from "./leavers.ts";
import { nextStep, type Step } from "./next-step.ts";

const [NOW, EMAIL, OLD_EMAIL, PRIVATE] = [10 * DAY, "erin@corp.test", "old@corp.test", "erin@home.test"];
const TENANT = { id: "corp", slug: "corp", keycloakId: "organization", domains: ["corp.test"], hasProvider: true };
const ROLES = { Admins: "ADMIN", "guid-of-guests": "CLIENT" };
const MADE = { [MADE_BY]: [TENANT.id], [CREATED_BY]: [TENANT.keycloakId] };
const LOST = { wasClosed: false, removedAt: null, membershipEnded: false, isLeaver: false };

// The builders fill in only the columns that the rule reads.

const account = (more: Partial<Account> = {}) => ({
  ...{ id: "erin", email: EMAIL, firstName: "Erin", lastName: "Lee", attributes: {} },
  ...{ isBound: false, hasAddress: true, hasLeft: false, held: [], usable: [] },
  ...more,
});

const holding = (role: TenantRole, userId = "erin") => ({ held: [{ userId, role }], usable: [{ userId, role }] });
const member = (role: TenantRole, more: Partial<Account> = {}) => account({ isBound: true, ...holding(role), ...more });

const leaver = (more: Partial<Leaver> = {}): Leaver => ({
  ...{ directoryId: "people", tenantId: TENANT.id, email: EMAIL, userId: "erin", role: "ADMIN", disabled: false },
  ...{ externalId: "first", givenName: "Erin" },
  ...more,
});

const named = (givenName: string, familyName = "Lee") => ({ attributes: { name: { givenName, familyName } } });
const inGroup = (key: string, memberId = "user") => ({ memberId, group: { key, externalId: `guid-of-${key}` } });
const returnAt = (at: number) => ({ at, externalId: "first", givenName: "Erin" });

type Given = Partial<Omit<Facts, "user">> & { user?: Partial<DirectoryUser>; roles?: object };

function factsOf({ user, roles = {}, ...more }: Given): Facts {
  const [sent, stored] = [
    { id: "user", email: EMAIL, externalId: "first", active: true, ...named("Erin") },
    { userId: null, granted: false, addressHeld: false, returned: null },
  ];
  return {
    ...{ now: NOW, directory: { id: "people", tenantId: TENANT.id, roles }, tenant: TENANT, email: EMAIL },
    ...{ isAddressTaken: false, leaverHasAddress: false, accounts: [], leavers: [], others: [], groups: [] },
    user: { ...sent, ...stored, ...user },
    ...more,
  };
}

/** An expected `undefined` means that the step must not have that part, and an expected `profile` is the whole of it. */
function decides(cases: [string, Given, object][]): void {
  it.each(cases)("%s", (_, given, expected) => {
    const step = { grant: undefined, changes: undefined, bar: undefined, ...nextStep(factsOf(given)) };
    expect(step).toMatchObject(expected);
    if ("profile" in expected) expect(step).toHaveProperty("profile", expected.profile);
  });
}

const outside = { email: null, user: { email: PRIVATE } };
const hasLeft = { accounts: [account({ hasLeft: true })], leavers: [leaver()], leaverHasAddress: true };
const joinsAs = (role: TenantRole, isReturn = false) => ({ kind: "link", grant: { via: "directory", role, isReturn } });
const waits = { kind: "wait", changes: { userId: null, granted: false, addressHeld: true } };

describe("a joiner", () => {
  decides([
    ["gets an account if none has the address", {}, { kind: "create account", changes: undefined }],
    ["gets nothing outside the verified domains", outside, { kind: "wait", changes: undefined }],
    [
      "becomes a member with the account that has proved the address",
      { accounts: [account()] },
      { ...joinsAs("MEMBER"), changes: { userId: "erin", granted: false } },
    ],
    [
      "is not given an account that has not proved the address",
      { accounts: [account({ hasAddress: false })] },
      { kind: "create account" },
    ],
    [
      "keeps their account although another has the address now",
      { accounts: [account({ id: "other" }), member("MEMBER", { hasAddress: false })] },
      { kind: "link", account: { id: "erin" } },
    ],
    [
      "keeps a role from before the directory",
      { accounts: [account(holding("ADMIN"))] },
      { grant: undefined, roleChanges: [], changes: { granted: true } },
    ],
    [
      "is not put back after leaving the tenant by themselves",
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
      { accounts: [account({ held: holding("ADMIN", "source").held })] },
      joinsAs("MEMBER"),
    ],
  ]);
});

describe("a profile", () => {
  const renamed = { user: named("Erin", "Wed"), accounts: [member("MEMBER", { email: OLD_EMAIL, attributes: MADE })] };
  const made = (email: string) => ({ accounts: [member("MEMBER", { email, attributes: MADE })] });
  decides([
    ["follows the directory that made the account", renamed, { profile: { lastName: "Wed", email: EMAIL } }],
    [
      "takes no address that another account has",
      { ...renamed, isAddressTaken: true },
      { profile: { lastName: "Wed" } },
    ],
    ["is not written when nothing differs", made(EMAIL), { profile: {} }],
    ["stays if the directory did not make the account", { ...renamed, accounts: [member("MEMBER")] }, { profile: {} }],
    ["stays once its holder has taken a private address", { ...renamed, ...made(PRIVATE) }, { profile: {} }],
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
  decides([
    [
      "comes from a group's name in any case",
      { roles: ROLES, accounts: [account()], groups: [inGroup("admins")] },
      joinsAs("ADMIN"),
    ],
    ["comes from a group's externalId", { ...admin, groups: [inGroup("guests")] }, becomes("CLIENT")],
    ["is the highest that the groups give", { ...admin, groups: [inGroup("guests"), inGroup("admins")] }, stays],
    ["is MEMBER if no group gives one", { ...admin, groups: [inGroup("sales")] }, becomes("MEMBER")],
    ["counts the groups of the account's second user", { ...admin, ...twin("erin") }, stays],
    ["does not count the groups of another account's user", { ...admin, ...twin("other") }, becomes("MEMBER")],
    ["stays where the directory maps no groups", { ...admin, roles: {} }, stays],
    ["stays if it is OWNER", { ...admin, accounts: [member("OWNER")] }, stays],
    ["stays outside the verified domains", { ...admin, ...outside }, stays],
    [
      "changes on the account that a merge has yet to take it from",
      { ...admin, accounts: [member("ADMIN", holding("ADMIN", "source"))] },
      becomes("MEMBER", "source"),
    ],
  ]);
});

describe("a leaver", () => {
  const user = { active: false };
  const dismissed = (email: string) => [
    { account: { id: "erin" }, leaving: { email, externalId: "first", givenName: "Erin" } },
  ];
  decides([
    [
      "is taken out, and their address is barred",
      { user, accounts: [member("ADMIN")] },
      {
        dismissals: dismissed(EMAIL),
        bar: { email: EMAIL, userId: "erin" },
        changes: { granted: false, addressHeld: false },
      },
    ],
    ["is barred without an account", { user }, { dismissals: [], bar: { email: EMAIL, userId: undefined } }],
    [
      "is taken out of an account that has not proved the address",
      { user, accounts: [account({ hasAddress: false, email: "Erin@Corp.test" })] },
      { dismissals: dismissed(EMAIL) },
    ],
    [
      "is barred under the account's work address too",
      { user, accounts: [account({ email: OLD_EMAIL })] },
      { dismissals: dismissed(OLD_EMAIL), bar: { email: EMAIL } },
    ],
    [
      "is not barred under the account's private address",
      { user, accounts: [member("ADMIN", { email: PRIVATE })] },
      { dismissals: dismissed(EMAIL) },
    ],
    [
      "is taken out although their address is outside the domains now",
      { email: null, user: { ...user, email: PRIVATE }, accounts: [member("ADMIN")] },
      { dismissals: dismissed(EMAIL), bar: undefined },
    ],
    [
      "does not take out an earlier holder of the address",
      { user, accounts: [account({ hasAddress: false, hasLeft: true, email: PRIVATE })] },
      { dismissals: [] },
    ],
    [
      "stays while a second user of their account is active",
      { user, accounts: [member("ADMIN")], others: [{ id: "twin", email: OLD_EMAIL, userId: "erin" }] },
      { dismissals: [], keptIds: ["erin"] },
    ],
    [
      "leaves the address and its account to another active user",
      { user, accounts: [account()], others: [{ id: "next", email: EMAIL, userId: null }] },
      { dismissals: [], keptIds: [], bar: undefined },
    ],
  ]);
});

describe("a leaver who returns", () => {
  const left = (more: Partial<Leaver>) => ({ ...hasLeft, leavers: [leaver(more)] });
  const merged = (lastRemovedId: string) => ({
    ...left({ userId: "source" }),
    accounts: [account({ hasLeft: true, lastRemovedId })],
  });
  decides([
    [
      "has their role back, and the return is noted",
      hasLeft,
      { ...joinsAs("ADMIN", true), enable: false, reopen: { own: [leaver()] }, changes: { returned: returnAt(NOW) } },
    ],
    ["has ADMIN in place of OWNER", left({ role: "OWNER" }), joinsAs("ADMIN", true)],
    [
      "has the role of their groups",
      { ...hasLeft, roles: ROLES, groups: [inGroup("guests")] },
      joinsAs("CLIENT", true),
    ],
    ["has the account enabled that the directory disabled", left({ disabled: true }), { enable: true }],
    ["does not have another account enabled", left({ userId: "source", disabled: true }), { enable: false }],
    ["lifts no removal that came after the leaving", left({ role: null }), joinsAs("MEMBER", false)],
    ["has their role in the account that they were merged into", merged("source"), joinsAs("ADMIN", true)],
    ["lifts no removal of the account that they were merged into", merged("erin"), joinsAs("MEMBER", false)],
    [
      "may have another family name, case or accent",
      { ...hasLeft, user: named("ÉRIN", "Wed") },
      joinsAs("ADMIN", true),
    ],
    ["may come without an externalId", { ...hasLeft, user: { externalId: null } }, joinsAs("ADMIN", true)],
    [
      "is anybody whom an admin has confirmed",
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
  decides([
    ["waits if the externalId differs", { ...hasLeft, user }, waits],
    ["waits if the given name differs", { ...hasLeft, user: named("Paul") }, waits],
    ["waits if the leaver's user was renamed to free the address", { ...hasLeft, accounts: [] }, waits],
    [
      "waits if the directory has reused the leaver's user",
      { ...hasLeft, user: { ...user, userId: "erin" }, accounts: [account({ isBound: true, hasLeft: true })] },
      waits,
    ],
    [
      "gets the account that only the provider opens, without its role",
      takingOver(MADE, true),
      { ...joinsAs("MEMBER", true), changes: { returned: { externalId: "second" } } },
    ],
    [
      "gets an account that nobody has signed in to",
      takingOver({ ...MADE, [UNCLAIMED]: ["true"] }, false),
      joinsAs("MEMBER", true),
    ],
    ["waits for a used account where the tenant has no provider", takingOver(MADE, false), waits],
    ["waits for an account that another tenant made", takingOver({ [CREATED_BY]: ["another"] }, true), waits],
    [
      "gets a new account once the leaver has a private address, and the leaver's record is kept",
      { leavers: [leaver()], accounts: [account({ hasAddress: false, hasLeft: true, email: PRIVATE })] },
      { kind: "create account", reopen: { own: [], foreign: [leaver()] } },
    ],
    [
      "gets nothing of the leaver's with an account of their own",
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
      "undoes a return within a day",
      returned(NOW - DAY),
      {
        kind: "undo return",
        leaving: { email: EMAIL, externalId: "first" },
        changes: { granted: false, returned: null },
      },
    ],
    ["counts as the same person after that day", returned(NOW - DAY - 1), { kind: "link" }],
  ]);
});

describe("somebody whose account is gone from Keycloak", () => {
  const user = { userId: "gone", granted: true };
  decides([
    ["is unlinked from it", { user, lost: LOST }, { kind: "unlink", changes: { userId: null, granted: false } }],
    // The job makes accounts only for users who have no `userId`.
    ["stays linked to it if it was revoked", { user, lost: { ...LOST, wasClosed: true } }, { changes: undefined }],
    ["still leaves", { user: { ...user, active: false }, lost: LOST }, { kind: "leave" }],
  ]);
});

describe("through any history of one account", () => {
  /** What the database holds of it. */
  interface World {
    user: Partial<DirectoryUser>;
    role: TenantRole | null;
    removed: boolean;
    leavers: Leaver[];
    groups: string[];
    /** What does not change. */
    setting: { roles: object; attributes: Account["attributes"] };
  }

  function read({ user, role, leavers, groups, setting: { roles, attributes } }: World): Facts {
    const hasLeft = leavers.length > 0;
    const accounts = [account({ attributes, hasLeft, isBound: user.userId === "erin", ...(role && holding(role)) })];
    return factsOf({
      user,
      roles,
      accounts,
      leavers,
      leaverHasAddress: hasLeft,
      groups: groups.map((key) => inGroup(key)),
    });
  }

  /** What reconcile.ts writes. Whether a grant counts is asked of the real rule. */
  function apply(before: World, step: Step): World {
    const world = { ...before, user: { ...before.user, ...step.changes } };
    const dismissals = step.kind === "leave" ? step.dismissals : step.kind === "undo return" ? [step] : [];
    for (const { account, leaving } of dismissals) {
      const record = world.leavers[0] ?? leaver({ ...leaving, role: null });
      world.leavers = [{ ...record, role: world.role ?? roleToGiveBack(account, [record]) }];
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
      .map(([active, externalId, name]) => ({ active, externalId, ...named(name) })),
    groups: fc.subarray(["admins", "guests"]),
    /** The directory deletes its user, and sends a new one. */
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
      fc.constantFrom({}, MADE),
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
  const holds = (check: (world: World, next: Update, later: Update[]) => void) =>
    fc.assert(fc.property(worlds, update, updates, check), { seed: 1, numRuns: 1000 });

  it("reconciling converges: a second run changes nothing", () => {
    holds((before, next) => {
      const world = updated(before, next);
      expect(reconciled(world)).toEqual(world);
    });
  });

  it("an inactive user is no member", () => {
    holds((world, next) => {
      expect(updated(world, { ...next, sent: { ...next.sent, active: false } }).role).toBeNull();
    });
  });

  it("somebody whom an admin removed is never given access by a directory update", () => {
    holds((before, next, later) => {
      // As `recordRemoval` leaves it.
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
    holds((world, next) => {
      if (world.role !== "OWNER") expect(updated(world, next).role).not.toBe("OWNER");
    });
  });
});
