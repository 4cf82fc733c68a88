import { randomUUID } from "node:crypto";
import { authorize } from "../../dev/client/authorization.ts";
import { Visitor } from "../../dev/client/visitor.ts";
import { alternate, type Row, rate } from "../measure.ts";
import type { Rig } from "../rig.ts";
import { rename } from "./changes.ts";

const AT_ONCE = 8;

export async function signIn({ stack }: Rig, person: { email: string; password: string }): Promise<string> {
  const authorization = authorize(`${stack.keycloak.url}/realms/${stack.keycloak.realm}`, stack.app);
  const visitor = await new Visitor(stack.app.redirectUri).open(authorization.url);
  return (await authorization.redeem((await visitor.enterPassword(person)).url)).access_token ?? "";
}

export async function createPerson(rig: Rig): Promise<{ email: string; password: string }> {
  const [email, password] = [`${randomUUID()}@example.test`, randomUUID()];
  const credentials = [{ type: "password", value: password }];
  await rig.admin.call("POST", "/users", { username: email, email, emailVerified: true, enabled: true, credentials });
  return { email, password };
}

async function onAndOff(rig: Rig, work: string, atLeast: number, measure: () => Promise<number>): Promise<Row> {
  const withListeners = (eventsListeners: string[]) => async () => {
    await rig.admin.call("PUT", "/events/config", { eventsListeners });
    return measure();
  };
  // Many short rounds: the difference sought is smaller than this machine's drift over a minute.
  const result = await alternate(
    { rounds: 3 * rig.rounds, warmUp: 3 },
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
  const people = await Promise.all(Array.from({ length: 4 * AT_ONCE }, () => createPerson(rig)));
  await rig.order("stop", "service");
  const rows = [
    await onAndOff(rig, "Logins with the extension on", 0.95, () =>
      rate(2 * people.length, AT_ONCE, (index) => signIn(rig, people[index % people.length] ?? rig.stack.users.member)),
    ),
    await onAndOff(rig, "Admin writes with the extension on", 0.9, () =>
      rate(600, AT_ONCE, () => rename(rig, rig.randomUser(), randomUUID())),
    ),
  ];
  await rig.admin.call("PUT", "/events/config", { eventsListeners: ["cloaksync"] });
  await rig.order("start", "service");
  await rig.untilIdle();
  return rows;
}
