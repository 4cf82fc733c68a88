import { z } from "zod";
import { describeError } from "../../base/runtime/log.ts";
import { withDeadline } from "../../base/runtime/waiting.ts";
import type { WithMirror } from "../../mirror/area.ts";
import { probeDatabase, probeKeycloak } from "../../mirror/refresh/outages.ts";
import { pendingBackfill } from "../../mirror/verify/backfill.ts";
import { whyStale } from "../../mirror/verify/stale-copy.ts";

const check = z.object({ ok: z.boolean(), reason: z.string().optional() });

export const readiness = z.object({
  ready: z.boolean(),
  checks: z.object({ database: check, keycloak: check, broker: check, backfill: check, copy: check }),
});

/** Runs one readiness probe. A probe fails by throwing or by returning the reason as a string. */
async function run(probe: () => Promise<unknown>): Promise<z.output<typeof check>> {
  const reason = await probe().catch(describeError);
  return typeof reason === "string" ? { ok: false, reason } : { ok: true };
}

export async function checkReadiness({ mirror, brokerProblem }: WithMirror): Promise<z.output<typeof readiness>> {
  const [database, keycloak, broker, backfill, copy] = await Promise.all([
    run(() => probeDatabase(mirror)),
    run(async () => (await probeKeycloak(mirror)).listening || "The realm does not list the event listener cloaksync"),
    run(async () => brokerProblem()),
    run(async () => (await withDeadline(3_000, pendingBackfill(mirror.db))) && "The realm is still being copied"),
    run(() => withDeadline(3_000, whyStale(mirror.db))),
  ]);
  const checks = { database, keycloak, broker, backfill, copy };
  return { ready: Object.values(checks).every(({ ok }) => ok), checks };
}
