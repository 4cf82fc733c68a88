import { copyFileSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { packageRoot } from "../sync-service/src/base/runtime/package-root.ts";
import { run } from "./build/run.ts";
import { captureData, RELEASED } from "./checks/released-data.ts";
import { describeApi } from "./openapi.ts";
import { withClient } from "./parts/postgres.ts";
import { fail } from "./progress.ts";
import { readDescription } from "./stack/description.ts";

/**
 * Saves this commit's OpenAPI document and cloaksync.yaml, and the running stack's database, under released/. CI uses
 * them to verify that later releases stay compatible.
 */
async function record(): Promise<void> {
  const data = await withClient(readDescription().databaseUrl, captureData);
  const folder = join(RELEASED, (await run("git", ["rev-parse", "--short=7", "HEAD"])).trim());
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, "openapi.json"), `${JSON.stringify(describeApi())}\n`);
  writeFileSync(join(folder, "database.json"), `${JSON.stringify(data)}\n`);
  copyFileSync(join(packageRoot, "realm-config/cloaksync.yaml"), join(folder, "cloaksync.yaml"));
}

await record().catch(fail);
