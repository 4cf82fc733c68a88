import type { Area } from "../../base/area.ts";
import { SECOND } from "../../base/runtime/time.ts";
import { repeat, sleep } from "../../base/runtime/waiting.ts";
import type { WithMirror } from "../../mirror/area.ts";
import { checkDatabase } from "./database-at-start.ts";
import { isSyncOnly, type Mode, wholeServiceHasRun } from "./mode.ts";
import { healthRoutes } from "./routes.ts";
import { checkKeycloak } from "./start-checks.ts";

/** The part of this area that the core has too. A side that is merely down does not stop the start. */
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
    // A core that went on beside the whole service would take messages that its followers never hear of.
    async start({ stop }) {
      if (!mode.syncOnly) return;
      await repeat(SECOND / 2, stop, async () => {
        if ((await isSyncOnly(below.db).catch(() => true)) === false) throw wholeServiceHasRun();
      });
    },
  };
}
