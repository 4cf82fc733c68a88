import { writeFileSync } from "node:fs";
import { join } from "node:path";
import openapiTS, { astToString } from "openapi-typescript";
import { z } from "zod";
import { packageRoot } from "../../sync-service/src/base/runtime/package-root.ts";
import { EVENT_TYPES } from "../../sync-service/src/mirror/events/types.ts";
import { tsc } from "./product.ts";

/** What the feed adds to an event's own data, wherever it applies. */
const ADDED = z.object({ userId: z.uuid(), tenantId: z.uuid(), version: z.int() }).partial();

function describeEvents(): object {
  const schemas = Object.entries(EVENT_TYPES).map(([type, data]) => [
    type,
    { ...z.toJSONSchema(ADDED.extend(data.shape)), description: data.description },
  ]);
  return {
    openapi: "3.1.0",
    info: { title: "Events", version: "1" },
    components: { schemas: Object.fromEntries(schemas) },
  };
}

async function writeTypes(name: string, document: object): Promise<void> {
  const types = await openapiTS(JSON.stringify(document), { defaultNonNullable: false });
  writeFileSync(join(packageRoot, `client/src/${name}.gen.ts`), astToString(types));
}

/** It needs the database client, which the routes import. */
export async function generateApiTypes(): Promise<void> {
  const { describeApi } = await import("../openapi.ts");
  await writeTypes("schema", describeApi());
  await writeTypes("events", describeEvents());
}

/** Fills client/dist, types included. */
export async function declareClient(): Promise<void> {
  await generateApiTypes();
  await tsc("--project", "client");
}
