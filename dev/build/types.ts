import { writeFileSync } from "node:fs";
import { join } from "node:path";
import openapiTS, { astToString } from "openapi-typescript";
import { z } from "zod";
import { packageRoot } from "../../sync-service/src/base/runtime/package-root.ts";
import { EVENT_TYPES } from "../../sync-service/src/mirror/events/types.ts";
import { tsc } from "./product.ts";

/** The fields that the event feed adds to an event's own data, when they apply to that event. */
const COMMON_EVENT_FIELDS = z.object({ userId: z.uuid(), tenantId: z.uuid(), version: z.int() }).partial();

function describeEvents(): object {
  const schemas = Object.entries(EVENT_TYPES).map(([type, data]) => [
    type,
    { ...z.toJSONSchema(COMMON_EVENT_FIELDS.extend(data.shape)), description: data.description },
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

/**
 * Generates the client's types for the API and its events. The Prisma client must be generated first, because the
 * routes import it.
 */
export async function generateApiTypes(): Promise<void> {
  const { describeApi } = await import("../openapi.ts");
  await writeTypes("schema", describeApi());
  await writeTypes("events", describeEvents());
}

/** Builds the client into client/dist, with its type declarations. */
export async function buildClientWithTypes(): Promise<void> {
  await generateApiTypes();
  await tsc("--project", "client");
}
