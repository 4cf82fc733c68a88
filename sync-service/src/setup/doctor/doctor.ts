import { describeError } from "../../base/runtime/log.ts";
import type { ServiceSettings } from "../../base/runtime/settings.ts";
import { SECOND } from "../../base/runtime/time.ts";
import { withDeadline } from "../../base/runtime/waiting.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { type Check, SKIPPED } from "./check.ts";
import { connectionChecks } from "./connection-checks.ts";
import { databaseChecks } from "./database-checks.ts";
import { PROBE_SECONDS, probeCheck } from "./probe.ts";
import { realmChecks } from "./realm-checks.ts";

export type Finding =
  | { name: string; result: "ok" | "skipped"; remark?: string }
  | { name: string; result: "failed" | "warning"; problem: string; remedy: string };

function checksOf(mirror: Mirror, settings: ServiceSettings): Check[] {
  return [
    ...databaseChecks(mirror, settings),
    ...connectionChecks(mirror, settings),
    ...realmChecks(mirror, settings),
    probeCheck(mirror),
  ];
}

export async function* examine(mirror: Mirror, settings: ServiceSettings): AsyncGenerator<Finding> {
  const passed = new Set<string>();
  for (const { name, needs = [], remedy, advisory, run } of checksOf(mirror, settings)) {
    if (!needs.every((need) => passed.has(need))) {
      yield { name, result: "skipped" };
      continue;
    }
    try {
      const remark = await withDeadline(2 * PROBE_SECONDS * SECOND, run());
      passed.add(name);
      yield { name, result: remark === SKIPPED ? "skipped" : "ok", ...(typeof remark === "string" && { remark }) };
    } catch (error) {
      yield { name, result: advisory ? "warning" : "failed", problem: describeError(error), remedy };
    }
  }
}
