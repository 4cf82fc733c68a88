import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { packageVersion } from "../sync-service/src/base/runtime/package-root.ts";
import { captureData, RELEASED } from "./checks/released-data.ts";
import { describeApi } from "./openapi.ts";
import { withClient } from "./parts/postgres.ts";
import { fail } from "./progress.ts";
import { readDescription } from "./stack/description.ts";

/** Records what later releases must go on honouring: the API, and the running stack's database. */
async function record(): Promise<void> {
  const data = await withClient(readDescription().databaseUrl, captureData);
  mkdirSync(RELEASED, { recursive: true });
  writeFileSync(join(RELEASED, "openapi.json"), `${JSON.stringify(describeApi())}\n`);
  writeFileSync(join(RELEASED, `database-${packageVersion}.json`), `${JSON.stringify(data)}\n`);
}

await record().catch(fail);
