import { beforeAll, expect, it } from "vitest";
import { organizationOf } from "../../harness/people.ts";
import { seeded } from "../../harness/random-changes.ts";
import { activeCompany } from "../../harness/sso.ts";
import { createCast } from "./walk/cast.ts";
import { Breach } from "./walk/oracle.ts";
import { Round } from "./walk/round.ts";

// `npm run soak` has more steps and more seeds.
const STEPS = Number(process.env.WALK_STEPS ?? 300);
const SEEDS = (process.env.WALK_SEEDS ?? "1").split(",");
const STEPS_A_ROUND = 50;

const employer = {};

beforeAll(async () => {
  Object.assign(employer, await activeCompany());
  employer.organizationId = await organizationOf(employer.owner.tenant.id);
});

/** Returns every breach, and prints the steps that led to each. */
async function walk(seed) {
  const breaches = [];
  for (let first = 1; first <= STEPS; first += STEPS_A_ROUND) {
    const { below } = seeded(`${seed} ${first}`);
    const random = () => below(1e6) / 1e6;
    const [round, steps] = [new Round(await createCast(employer, random), employer, random), []];
    for (let step = first; step < first + STEPS_A_ROUND; step++) {
      await round
        .step()
        .finally(() => steps.push(round.told.join(" ")))
        .catch((error) => {
          const story = `Step ${step}: ${error.message}, after\n  ${steps.slice(-15).join("\n  ")}`;
          if (!(error instanceof Breach)) throw new Error(story, { cause: error });
          // At once, since a long walk takes many minutes.
          process.stderr.write(`Seed ${seed}. ${story}\n`);
          breaches.push(`Step ${step}: ${error.message}`);
        });
    }
  }
  return breaches;
}

it.concurrent.each(SEEDS)(
  "gives nobody more than they proved, and refuses no right sign-in, on the walk of seed %s",
  { timeout: 60_000 + STEPS * SEEDS.length * 500 },
  async (seed) => {
    const breaches = await walk(seed);
    expect(breaches).toEqual([]);
  },
);
