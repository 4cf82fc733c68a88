import type { Area } from "../../base/area.ts";
import { SECOND } from "../../base/runtime/time.ts";
import { repeat, sleep } from "../../base/runtime/waiting.ts";
import type { WithMirror } from "../../mirror/area.ts";
import { checkDatabase } from "./database-at-start.ts";
import { fullServiceHasRunError, isSyncOnly, type Mode } from "./mode.ts";
import { healthRoutes } from "./routes.ts";
import { checkKeycloak } from "./start-checks.ts";

/**
 * The health routes and start-up checks. They also run with `--sync-only`, when the service only mirrors the realm. A
 * wrong setting aborts the start, but a database or Keycloak that is only unreachable does not.
 */
export function healthArea(below: WithMirror, mode: Mode): Area {
  let checked = false;
  return {
    routes: healthRoutes(below),
    async check() {
      [checked] = await Promise.all([checkDatabase(below, mode), checkKeycloak(below.mirror)]);
    },
    async prepare(stop) {
      while (!checked && !stop.aborted) checked = await sleep(500).then(() => checkDatabase(below, mode));
    },
    // A sync-only instance must stop once the full service starts on the same database. Otherwise it would consume
    // messages that the full service's event subscribers would then never receive.
    async start({ stop }) {
      if (!mode.syncOnly) return;
      await repeat(SECOND / 2, stop, async () => {
        if ((await isSyncOnly(below.db).catch(() => true)) === false) throw fullServiceHasRunError();
      });
    },
  };
}
