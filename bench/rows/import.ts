import { spawn } from "node:child_process";
import { randomBytes, randomUUID } from "node:crypto";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { alternate, milliseconds, type Row } from "../measure.ts";
import { watchProcess } from "../memory.ts";
import type { Rig } from "../rig.ts";

/** Enough users that the import command's start-up time, about a second, is a small part of the total. */
const USERS = 10_000;
const BATCH_SIZE = 100;
const MEMORY_GOAL = 250;

/** Generates users to import. They never sign in, so their password hashes are random bytes of the right length. */
function newUsers(count: number): { id: string; email: string; salt: string; hash: string }[] {
  return Array.from({ length: count }, () => ({
    id: randomUUID(),
    email: `${randomUUID()}@import.test`,
    salt: randomBytes(8).toString("hex"),
    hash: randomBytes(32).toString("base64"),
  }));
}

/**
 * Runs `cloaksync import` on a CSV file with ids and Django password hashes, and times it until the users are mirrored.
 */
async function importTable(rig: Rig, count: number): Promise<{ perSecond: number; peakMb: number }> {
  const { folder, service } = rig.stack;
  const file = join(folder, "people.csv");
  const rows = newUsers(count).map(
    ({ id, email, salt, hash }) => `${id},${email},Ann,Lee,true,pbkdf2_sha256$600000$${salt}$${hash}`,
  );
  writeFileSync(file, ["id,email,first_name,last_name,email_verified,password", ...rows].join("\n"));
  let peakMb = 0;
  const took = await milliseconds(async () => {
    const command = spawn(process.execPath, [service.command, "import", file, "--source", "bench"], {
      env: service.settings,
      stdio: "ignore",
    });
    const peak = watchProcess(() => command.pid);
    const [code] = await once(command, "exit");
    peakMb = peak();
    if (code !== 0) throw new Error(`The import ended with ${code}`);
    await rig.untilIdle();
  });
  return { perSecond: (1000 * count) / took, peakMb };
}

/**
 * The baseline: imports equivalent users, each with a hash and a federated identity, through Keycloak's partialImport.
 */
async function partialImport(rig: Rig): Promise<number> {
  const users = newUsers(USERS).map(({ id, email, salt, hash }) => ({
    username: email,
    email,
    firstName: "Ann",
    lastName: "Lee",
    enabled: true,
    emailVerified: true,
    realmRoles: [`default-roles-${rig.stack.keycloak.realm}`],
    federatedIdentities: [{ identityProvider: "bench-legacy", userId: id, userName: id }],
    credentials: [
      {
        type: "password",
        credentialData: JSON.stringify({ algorithm: "pbkdf2-sha256", hashIterations: 600_000 }),
        secretData: JSON.stringify({ value: hash, salt: btoa(salt) }),
      },
    ],
  }));
  const took = await milliseconds(async () => {
    while (users.length > 0)
      await rig.admin.call("POST", "/partialImport", { ifResourceExists: "SKIP", users: users.splice(0, BATCH_SIZE) });
    await rig.untilIdle();
  });
  return (1000 * USERS) / took;
}

export async function imports(rig: Rig): Promise<Row[]> {
  // This first import creates the identity provider `bench-legacy`. `partialImport` needs it, because it stores each
  // user's old id as a link to that provider.
  await importTable(rig, 1);
  const result = await alternate(rig, {
    ours: async () => (await importTable(rig, USERS)).perSecond,
    partial: () => partialImport(rig),
  });
  const row = { work: "Importing a CSV with hashes", unit: "users/s", goal: { atLeast: 1 } };
  return [{ ...row, measured: result("ours"), baseline: result("partial"), baselineName: "partialImport" }];
}

/** Measures how much slower an import is at first. It needs a stack that has just started and has no seeded users. */
export async function firstImport(rig: Rig): Promise<Row[]> {
  const [first, later] = [await importTable(rig, USERS), await importTable(rig, 100_000)];
  return [
    {
      work: "The first 10,000 rows after a start",
      unit: "users/s",
      measured: first.perSecond,
      baseline: later.perSecond,
      baselineName: "the next 100,000",
      goal: { atLeast: 0.5 },
    },
    {
      work: "The command's memory for 100,000 rows",
      unit: "MB",
      measured: later.peakMb,
      baseline: MEMORY_GOAL,
      baselineName: "the goal",
      goal: { atMost: 1 },
    },
  ];
}
