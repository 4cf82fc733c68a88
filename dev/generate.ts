import { writeFileSync } from "node:fs";
import { join } from "node:path";
import openapiTS, { astToString } from "openapi-typescript";
import { packageRoot } from "../sync-service/src/runtime/package-root.ts";
import { generatePrismaClient, generateThemeTypes } from "./build/product.ts";
import { fail } from "./progress.ts";

/** Writes the files that the type checker needs and git does not hold. */
async function generate(): Promise<void> {
  await Promise.all([generatePrismaClient(), generateThemeTypes()]);
  // Only now, since the routes import the database client.
  const { describeApi } = await import("./openapi.ts");
  const types = await openapiTS(JSON.stringify(describeApi()), { defaultNonNullable: false });
  writeFileSync(join(packageRoot, "sync-service/client/schema.gen.ts"), astToString(types));
}

await generate().catch(fail);
