import { randomUUID } from "node:crypto";
import { alternate, type Row, rate } from "../measure.ts";
import { createMembers, signIn } from "../people.ts";
import type { Rig } from "../rig.ts";
import { rename } from "./changes.ts";

const CONCURRENCY = 8;

async function compareOnAndOff(
  rig: Rig,
  work: string,
  atLeast: number,
  count: number,
  operation: () => Promise<unknown>,
): Promise<Row> {
  const withListeners = (eventsListeners: string[]) => async () => {
    await rig.admin.call("PUT", "/events/config", { eventsListeners });
    // Changing the listeners evicted the realm from Keycloak's cache. Refill the cache before timing starts, because
    // that cost is the same with the extension on and off, and would hide the difference.
    await operation();
    return rate(count, CONCURRENCY, operation);
  };
  // Each round takes about two seconds. Over longer rounds, a shared machine's speed drifts by more than the difference
  // being measured. With shorter rounds, much of the extension's background publishing would spill into the next "off"
  // round.
  const result = await alternate(
    { rounds: 12 * rig.rounds, warmUp: 8 },
    { on: withListeners(["cloaksync"]), off: withListeners([]) },
  );
  return {
    work,
    unit: "a second",
    measured: result("on"),
    baseline: result("off"),
    baselineName: "the extension off",
    goal: { atLeast },
  };
}

/**
 * Measures how much the extension slows Keycloak down, including the CPU time spent publishing events and in the
 * broker. The service is stopped meanwhile, because in production it can run on another machine.
 */
export async function overhead(rig: Rig): Promise<Row[]> {
  const people = await createMembers(rig, 4 * CONCURRENCY);
  await rig.controlPart("stop", "service");
  let next = 0;
  const rows = [
    await compareOnAndOff(rig, "Logins with the extension on", 0.95, people.length, () =>
      signIn(rig, people[next++ % people.length] ?? rig.stack.users.member),
    ),
    await compareOnAndOff(rig, "Admin writes with the extension on", 0.9, 480, () =>
      rename(rig, rig.randomUser(), randomUUID()),
    ),
  ];
  await rig.admin.call("PUT", "/events/config", { eventsListeners: ["cloaksync"] });
  await rig.controlPart("start", "service");
  await rig.untilIdle();
  return rows;
}
