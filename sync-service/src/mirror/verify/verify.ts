import { z } from "zod";
import { Prisma } from "../../base/db/client.ts";
import type { VerificationOutcome } from "../../base/db/generated/enums.ts";
import type { ObjectKind } from "../../base/keycloak/realm-objects.ts";
import { SNAPSHOT_LIMIT, scanUsers, type UserSnapshot } from "../../base/keycloak/snapshot.ts";
import { english } from "../../base/messages.ts";
import { describeError } from "../../base/runtime/log.ts";
import { sleep } from "../../base/runtime/waiting.ts";
import type { Difference } from "../differences.ts";
import { preferIndexes } from "../locks.ts";
import type { Mirror } from "../mirror.ts";
import { compareObjects, findSuspectObjects, refreshObjects } from "../realm/refresh-objects.ts";
import { refreshSettings } from "../realm/refresh-settings.ts";
import { isolateFailures } from "../refresh/isolate.ts";
import { failingInOutages } from "../refresh/outages.ts";
import { compareUsers, refreshUsers } from "../refresh/refresh-users.ts";
import { findChanges, userDifference } from "../refresh/user-changes.ts";
import { readStoredUsers } from "../refresh/user-state.ts";
import { dropOutdatedRoles } from "../restore/former-roles.ts";
import {
  CONFIRM_DELETIONS,
  CONFIRMED,
  pauseUntilCounted,
  resumeDeletions,
  UNREPORTED,
} from "../restore/paused-deletions.ts";
import { writeState } from "../state.ts";
import { countDeletions, reviewDeletions } from "./count-deletions.ts";
import { scanDeparted } from "./departed-users.ts";
import { objectPasses } from "./object-passes.ts";
import { pass, position, walk } from "./walk.ts";

const DIFFERENCES_LISTED = 1000;
/** A change that is on its way through the queue is not drift. A suspect gets this long to arrive. */
const SETTLE = 1_000;

export interface VerifyOptions {
  repair: boolean;
  allowMassDeletion: boolean;
  /** Goes on where the last run was cut short, if one was. */
  resume: boolean;
  signal: AbortSignal;
  progress?(checked: number, expected: number): void;
}

export interface Report {
  outcome: VerificationOutcome;
  checked: number;
  drift: number;
  /** The first thousand. */
  differences: Difference[];
  error: string | null;
  durationMs: number;
}

/** Compares the whole realm with the database, and records the result. A failure is reported, not thrown. */
export async function verify(mirror: Mirror, options: VerifyOptions): Promise<Report> {
  const startedAt = new Date();
  const report: Report = { outcome: "FAILED", checked: 0, drift: 0, differences: [], error: null, durationMs: 0 };
  try {
    report.outcome = await compareAll(mirror, options, report);
  } catch (error) {
    report.error = describeError(error);
  }
  report.durationMs = Date.now() - startedAt.getTime();
  const { outcome, checked, drift, error } = report;
  await mirror.db.verification.create({ data: { startedAt, outcome, checked, drift, error } }).catch((failure) => {
    if (outcome !== "FAILED") throw failure;
  });
  return report;
}

/** Where a run was cut short, with what it had counted. */
const progress = position.extend({
  repair: z.boolean(),
  checked: z.number(),
  drift: z.number(),
  error: z.string().nullable(),
});

async function compareAll(mirror: Mirror, options: VerifyOptions, report: Report): Promise<VerificationOutcome> {
  const { db, keycloak } = mirror;
  const { repair, signal } = options;
  const saved = progress.safeParse((await db.mirrorState.findFirst())?.verificationProgress).data;
  const from = options.resume && saved?.repair === repair ? saved : undefined;
  if (from) Object.assign(report, { checked: from.checked, drift: from.drift, error: from.error });

  // Counted before anything is written: with the wrong realm, repairing its roles would do harm too.
  const startedAt = new Date();
  const review = repair ? await reviewDeletions(mirror, signal) : undefined;
  const departures = (review ?? (await countDeletions(mirror, signal))).users;
  const objection = options.allowMassDeletion ? undefined : review?.objection;
  if (review && objection) {
    await pauseUntilCounted(db, objection);
    report.drift = departures.gone + review.tenants.gone;
    report.error = `${english(objection)}. If that is right, run: ${CONFIRM_DELETIONS}`;
    return "REFUSED";
  }
  if (review) await resumeDeletions(db, review);

  const { confirm, note } = confirming(mirror, options, report);
  if ((await refreshSettings(mirror, { dryRun: true })).length > 0) {
    await sleep(SETTLE, signal);
    note(await refreshSettings(mirror, { dryRun: !repair }));
  }
  // Pages end out of order, and a run that resumes must count each once.
  const usersUpTo = new Map<string | null, number>();
  let scanned = report.checked;
  const passes = [
    ...objectPasses(mirror, {
      present: async (kind, page) => confirm(kind, await findSuspectObjects(mirror, kind, page)),
      gone: confirm,
    }),
    pass(
      "users",
      (after) => scanUsers(keycloak, after),
      async ({ items, next }) => {
        scanned += items.length;
        usersUpTo.set(next, scanned);
        await confirm("users", await findSuspects(mirror, items));
        report.checked += items.length;
        options.progress?.(report.checked, Math.max(departures.living - departures.gone, report.checked));
      },
    ),
    // Last, so that a run which fails on the way has deleted nobody.
    pass(
      "users gone",
      async function* (after) {
        if (departures.gone > 0) yield* scanDeparted(mirror, after);
      },
      ({ items }) => confirm("users", items),
    ),
  ];
  await walk(passes, {
    from,
    signal,
    reached(at) {
      const checked = (at.pass === "users" && usersUpTo.get(at.after)) || report.checked;
      return writeState(db, {
        verificationProgress: { ...at, repair, checked, drift: report.drift, error: report.error },
      });
    },
  });
  await db.mirrorState.updateMany({ data: { verificationProgress: Prisma.DbNull } });
  if (repair && !from && !report.error) await dropOutdatedRoles(db, startedAt);

  if (report.drift === 0) return "CLEAN";
  return repair && !report.error ? "REPAIRED" : "DRIFT";
}

/** A scan takes no locks, so it only finds suspects. `confirm` looks at them again, locked, and notes what is so. */
function confirming(mirror: Mirror, { repair, allowMassDeletion, signal }: VerifyOptions, report: Report) {
  const reportedAt = allowMassDeletion ? CONFIRMED : UNREPORTED;
  const note = (found: Difference[]) => {
    report.drift += found.length;
    report.differences.push(...found.slice(0, DIFFERENCES_LISTED - report.differences.length));
  };
  const retryPolicy = failingInOutages(mirror, signal);
  async function confirm(kind: ObjectKind | "users", suspects: string[]): Promise<void> {
    const look = async (ids: string[], mend: boolean) =>
      kind === "users"
        ? (await (mend ? refreshUsers(mirror, ids, { reportedAt }) : compareUsers(mirror, ids))).map(userDifference)
        : mend
          ? refreshObjects(mirror, kind, ids, reportedAt)
          : compareObjects(mirror, kind, ids);
    if (suspects.length > 0 && suspects.length < SNAPSHOT_LIMIT) await sleep(SETTLE, signal);
    for (const [id, error] of await isolateFailures(
      suspects,
      async (ids) => note(await look(ids, repair)),
      retryPolicy,
    )) {
      note(await look([id], false));
      report.error ??= `The ${kind.slice(0, -1)} ${id} could not be repaired: ${describeError(error)}`;
    }
  }
  return { confirm, note };
}

async function findSuspects({ db }: Mirror, users: UserSnapshot[]): Promise<string[]> {
  const stored = await db.$transaction(async (tx) => {
    await preferIndexes(tx);
    return readStoredUsers(
      tx,
      users.map((user) => user.id),
    );
  });
  return findChanges(stored, { users, missing: [] }).map((change) => change.keycloakId);
}
