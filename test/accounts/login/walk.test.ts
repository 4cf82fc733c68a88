import { beforeAll, expect, it } from "vitest";
import { organizationOf } from "../../harness/people.ts";
import { seededRandom } from "../../harness/random-changes.ts";
import { activeCompany } from "../../harness/sso.ts";
import { RuleViolation } from "./walk/oracle.ts";
import { Round } from "./walk/round.ts";
import { createWalkUsers } from "./walk/users.ts";

// A random walk through the hosted login: users sign in, switch tabs, go back and sign out in a seeded random order,
// and every page and token is checked against a model of the rules. `npm run soak` uses more steps and seeds.
const STEPS = Number(process.env.WALK_STEPS ?? 300);
const SEEDS = (process.env.WALK_SEEDS ?? "1").split(",");
const STEPS_PER_ROUND = 50;

const employer = {};

beforeAll(async () => {
  Object.assign(employer, await activeCompany());
  employer.organizationId = await organizationOf(employer.owner.tenant.id);
});

/** Runs the walk for one seed and returns every rule violation. It also prints the steps that led to each violation. */
async function walk(seed) {
  const violations = [];
  for (let first = 1; first <= STEPS; first += STEPS_PER_ROUND) {
    const { below } = seededRandom(`${seed} ${first}`);
    const random = () => below(1e6) / 1e6;
    const [round, steps] = [new Round(await createWalkUsers(employer, random), employer, random), []];
    for (let step = first; step < first + STEPS_PER_ROUND; step++) {
      await round
        .step()
        .finally(() => steps.push(round.stepDescription.join(" ")))
        .catch((error) => {
          const report = `Step ${step}: ${error.message}, after\n  ${steps.slice(-15).join("\n  ")}`;
          if (!(error instanceof RuleViolation)) throw new Error(report, { cause: error });
          // Print the violation immediately, because a long walk takes many minutes to finish.
          process.stderr.write(`Seed ${seed}. ${report}\n`);
          violations.push(`Step ${step}: ${error.message}`);
        });
    }
  }
  return violations;
}

it.concurrent.each(SEEDS)(
  "grants no user more than they proved, and rejects no valid sign-in, on the random walk with seed %s",
  { timeout: 60_000 + STEPS * SEEDS.length * 500 },
  async (seed) => {
    const violations = await walk(seed);
    expect(violations).toEqual([]);
  },
);
