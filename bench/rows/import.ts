import { execFile } from "node:child_process";
import { randomUUID } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { alternate, milliseconds, type Row } from "../measure.ts";
import type { Rig } from "../rig.ts";

/** Enough that the command's start, about a second, is a small part. */
const PEOPLE = 10_000;
const PART = 100;

function newPeople(): { email: string; firstName: string; lastName: string }[] {
  return Array.from({ length: PEOPLE }, () => ({
    email: `${randomUUID()}@import.test`,
    firstName: "Ann",
    lastName: "Lee",
  }));
}

/** Both are timed until the people are in the mirror. */
export async function imports(rig: Rig): Promise<Row[]> {
  const { folder, service, keycloak } = rig.stack;
  const perSecond = async (work: () => Promise<unknown>) =>
    (1000 * PEOPLE) / (await milliseconds(() => work().then(() => rig.untilIdle())));
  const result = await alternate(rig, {
    ours() {
      const file = join(folder, "people.csv");
      writeFileSync(
        file,
        ["email,first name,last name", ...newPeople().map((person) => Object.values(person).join())].join("\n"),
      );
      return perSecond(() =>
        promisify(execFile)(process.execPath, [service.command, "import", file], { env: service.settings }),
      );
    },
    partial: () =>
      perSecond(async () => {
        const realmRoles = [`default-roles-${keycloak.realm}`];
        const users = newPeople().map((person) => ({ ...person, username: person.email, enabled: true, realmRoles }));
        while (users.length > 0)
          await rig.admin.call("POST", "/partialImport", { ifResourceExists: "SKIP", users: users.splice(0, PART) });
      }),
  });
  return [
    {
      work: "Importing a CSV",
      unit: "users/s",
      measured: result("ours"),
      baseline: result("partial"),
      baselineName: "partialImport",
      goal: { atLeast: 1 },
    },
  ];
}
