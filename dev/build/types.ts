import { writeFileSync } from "node:fs";
import { join } from "node:path";
import openapiTS, { astToString } from "openapi-typescript";
import { packageRoot } from "../../sync-service/src/runtime/package-root.ts";
import { run } from "./run.ts";

const SCHEMA = join(packageRoot, "sync-service/client/schema.gen.ts");

/** It needs the database client, which the routes import. */
export async function generateApiTypes(): Promise<void> {
  const { describeApi } = await import("../openapi.ts");
  writeFileSync(SCHEMA, astToString(await openapiTS(JSON.stringify(describeApi()), { defaultNonNullable: false })));
}

export async function declareClient(): Promise<void> {
  await generateApiTypes();
  await run(join(packageRoot, "node_modules/typescript-native/bin/tsc"), ["--project", "sync-service/client"]);
}
