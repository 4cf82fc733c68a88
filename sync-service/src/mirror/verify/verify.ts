import type { VerificationOutcome } from "../db/generated/enums.ts";
import { SNAPSHOT_LIMIT, scanUsers, type UserSnapshot } from "../keycloak/snapshot.ts";
import { describeError } from "../runtime/log.ts";
import { sleep } from "../runtime/waiting.ts";
import { countDeparted, describeMassDeletion, isMassDeletion, scanDeparted } from "./departed-users.ts";
import { type Difference, realmDifferences, userDifference } from "./differences.ts";
import { isolateFailures } from "./isolate.ts";
import { preferIndexes } from "./locks.ts";
import type { Mirror } from "./mirror.ts";
import { isOutage } from "./outages.ts";
import { refreshRealm } from "./refresh-realm.ts";
import { compareUsers, refreshUsers } from "./refresh-users.ts";
import { findChanges } from "./user-changes.ts";
import { readStoredUsers } from "./user-state.ts";

const DIFFERENCES_LISTED = 1000;
/** A change that is on its way through the queue is not drift. A suspect gets this long to arrive. */
const SETTLE = 1_000;

export interface VerifyOptions {
  repair: boolean;
  allowMassDeletion: boolean;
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

async function compareAll(mirror: Mirror, options: VerifyOptions, report: Report): Promise<VerificationOutcome> {
  const { repair, signal } = options;
  const note = (found: Difference[]) => {
    report.drift += found.length;
    report.differences.push(...found.slice(0, DIFFERENCES_LISTED - report.differences.length));
  };
  const patience = {
    signal,
    retryDelay: 20,
    waitOutOutage: async (error: unknown) => ((await isOutage(mirror, error)) ? Promise.reject(error) : false),
  };
  // The scan takes no locks, so it only finds suspects. Each is then looked at again, locked.
  const confirm = async (suspects: string[]) => {
    const recheck = async (ids: string[]) =>
      note((await (repair ? refreshUsers : compareUsers)(mirror, ids)).map(userDifference));
    for (const [keycloakId, error] of await isolateFailures(suspects, recheck, patience)) {
      note((await compareUsers(mirror, [keycloakId])).map(userDifference));
      report.error ??= `The user ${keycloakId} could not be repaired: ${describeError(error)}`;
    }
  };

  // Counted before anything is written: with the wrong realm, repairing its roles would do harm too.
  const departures = await countDeparted(mirror, signal);
  if (repair && isMassDeletion(departures) && !options.allowMassDeletion) {
    report.drift = departures.gone;
    report.error = describeMassDeletion(departures);
    return "REFUSED";
  }

  if (realmDifferences(await refreshRealm(mirror, { dryRun: true })).length > 0) {
    await sleep(SETTLE, signal);
    note(realmDifferences(await refreshRealm(mirror, { dryRun: !repair })));
  }

  const suspects: string[] = [];
  for await (const users of scanUsers(mirror.keycloak)) {
    signal.throwIfAborted();
    suspects.push(...(await findSuspects(mirror, users)));
    if (suspects.length >= SNAPSHOT_LIMIT) await confirm(suspects.splice(0, SNAPSHOT_LIMIT));
    report.checked += users.length;
    options.progress?.(report.checked, Math.max(departures.living - departures.gone, report.checked));
  }
  if (suspects.length + departures.gone > 0) await sleep(SETTLE, signal);
  await confirm(suspects);

  // Last, so that a run which fails on the way has deleted nobody.
  if (departures.gone > 0) for await (const { gone } of scanDeparted(mirror)) await confirm(gone);

  if (report.drift === 0) return "CLEAN";
  return repair && !report.error ? "REPAIRED" : "DRIFT";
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
