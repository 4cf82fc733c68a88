import { randomUUID } from "node:crypto";
import { alternate, type Row, rate } from "../measure.ts";
import { createMembers, signIn } from "../people.ts";
import type { Rig } from "../rig.ts";
import { rename } from "./changes.ts";

const AT_ONCE = 8;

async function onAndOff(
  rig: Rig,
  work: string,
  atLeast: number,
  count: number,
  one: () => Promise<unknown>,
): Promise<Row> {
  const withListeners = (eventsListeners: string[]) => async () => {
    await rig.admin.call("PUT", "/events/config", { eventsListeners });
    // That emptied the realm's cache, and filling it again would make the two sides look more alike.
    await one();
    return rate(count, AT_ONCE, one);
  };
  // Rounds of about two seconds. A shared machine drifts over longer ones by more than the difference that is sought, and
  // after shorter ones much of the relay's work would fall to the other side.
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

/** The relay and the broker share the cores with Keycloak. The service, which can run elsewhere, is stopped. */
export async function overhead(rig: Rig): Promise<Row[]> {
  const people = await createMembers(rig, 4 * AT_ONCE);
  await rig.order("stop", "service");
  let turn = 0;
  const rows = [
    await onAndOff(rig, "Logins with the extension on", 0.95, people.length, () =>
      signIn(rig, people[turn++ % people.length] ?? rig.stack.users.member),
    ),
    await onAndOff(rig, "Admin writes with the extension on", 0.9, 480, () =>
      rename(rig, rig.randomUser(), randomUUID()),
    ),
  ];
  await rig.admin.call("PUT", "/events/config", { eventsListeners: ["cloaksync"] });
  await rig.order("start", "service");
  await rig.untilIdle();
  return rows;
}
