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
  CONFIRM_DELETIONS_COMMAND,
  CONFIRMED,
  pauseUntilCounted,
  resumeDeletions,
  UNREPORTED,
} from "../restore/paused-deletions.ts";
import { writeMirrorState } from "../state.ts";
import { countDeletions, reviewDeletions } from "./count-deletions.ts";
import { scanDeletedUsers } from "./deleted-users.ts";
import { objectPasses } from "./object-passes.ts";
import { pass, walk, walkPosition } from "./walk.ts";

const MAX_LISTED_DIFFERENCES = 1000;
/**
 * Milliseconds to wait before rechecking a suspected difference. A change whose message is still in the queue is not
 * drift, and this gives the message time to be applied.
 */
const RECHECK_DELAY = 1_000;

export interface VerifyOptions {
  repair: boolean;
  allowMassDeletion: boolean;
  /** Continue from where the last run stopped, if that run was interrupted. */
  resume: boolean;
  signal: AbortSignal;
  progress?(checked: number, expected: number): void;
}

export interface Report {
  outcome: VerificationOutcome;
  checked: number;
  drift: number;
  /** Only the first `MAX_LISTED_DIFFERENCES` differences. `drift` counts them all. */
  differences: Difference[];
  error: string | null;
  durationMs: number;
}

/**
 * Compares the whole realm with the database, and stores the result. A failed run is returned in the report, not
 * thrown.
 */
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

/** The saved position and totals of a run, from which an interrupted run can resume. */
const progress = walkPosition.extend({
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

  // Count the deletions before writing anything. If this is the wrong realm, even repairing the roles would do harm.
  const startedAt = new Date();
  const review = repair ? await reviewDeletions(mirror, signal) : undefined;
  const userCounts = (review ?? (await countDeletions(mirror, signal))).users;
  const pauseReason = options.allowMassDeletion ? undefined : review?.pauseReason;
  if (review && pauseReason) {
    await pauseUntilCounted(db, pauseReason);
    report.drift = userCounts.gone + review.tenants.gone;
    report.error = `${english(pauseReason)}. If that is right, run: ${CONFIRM_DELETIONS_COMMAND}`;
    return "REFUSED";
  }
  if (review) await resumeDeletions(db, review);

  const { confirm, record } = suspectChecker(mirror, options, report);
  if ((await refreshSettings(mirror, { dryRun: true })).length > 0) {
    await sleep(RECHECK_DELAY, signal);
    record(await refreshSettings(mirror, { dryRun: !repair }));
  }
  // The number of users scanned up to each page's cursor. Pages finish out of order, so saving `report.checked` instead
  // would make a resumed run count some pages twice.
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
        options.progress?.(report.checked, Math.max(userCounts.living - userCounts.gone, report.checked));
      },
    ),
    // Deletions come last, so that a run which fails partway has deleted no users.
    pass(
      "users gone",
      async function* (after) {
        if (userCounts.gone > 0) yield* scanDeletedUsers(mirror, after);
      },
      ({ items }) => confirm("users", items),
    ),
  ];
  await walk(passes, {
    from,
    signal,
    reached(at) {
      const checked = (at.pass === "users" && usersUpTo.get(at.after)) || report.checked;
      return writeMirrorState(db, {
        verificationProgress: { ...at, repair, checked, drift: report.drift, error: report.error },
      });
    },
  });
  await db.mirrorState.updateMany({ data: { verificationProgress: Prisma.DbNull } });
  if (repair && !from && !report.error) await dropOutdatedRoles(db, startedAt);

  if (report.drift === 0) return "CLEAN";
  return repair && !report.error ? "REPAIRED" : "DRIFT";
}

/**
 * The scan takes no locks, so the differences that it finds are only suspects. `confirm` compares them again under
 * locks, repairs them if requested, and records the real differences in the report.
 */
function suspectChecker(mirror: Mirror, { repair, allowMassDeletion, signal }: VerifyOptions, report: Report) {
  const reportedAt = allowMassDeletion ? CONFIRMED : UNREPORTED;
  const record = (found: Difference[]) => {
    report.drift += found.length;
    report.differences.push(...found.slice(0, MAX_LISTED_DIFFERENCES - report.differences.length));
  };
  const retryPolicy = failingInOutages(mirror, signal);
  async function confirm(kind: ObjectKind | "users", suspects: string[]): Promise<void> {
    const recheck = async (ids: string[], write: boolean) =>
      kind === "users"
        ? (await (write ? refreshUsers(mirror, ids, { reportedAt }) : compareUsers(mirror, ids))).map(userDifference)
        : write
          ? refreshObjects(mirror, kind, ids, reportedAt)
          : compareObjects(mirror, kind, ids);
    if (suspects.length > 0 && suspects.length < SNAPSHOT_LIMIT) await sleep(RECHECK_DELAY, signal);
    for (const [id, error] of await isolateFailures(
      suspects,
      async (ids) => record(await recheck(ids, repair)),
      retryPolicy,
    )) {
      record(await recheck([id], false));
      report.error ??= `The ${kind.slice(0, -1)} ${id} could not be repaired: ${describeError(error)}`;
    }
  }
  return { confirm, record };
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
