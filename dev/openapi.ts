import { openApiDocument } from "../sync-service/src/base/http/openapi.ts";
import { createLog } from "../sync-service/src/base/runtime/log.ts";
import { areaSettings } from "../sync-service/src/base/runtime/settings.ts";
import type { Service } from "../sync-service/src/core.ts";
import { assemble } from "../sync-service/src/main.ts";

/**
 * Assembles the service without starting it, so that its routes and jobs can be listed. That opens no connections, so
 * dummy settings are enough.
 */
export function assembleOffline(): Service {
  const dummySettings = {
    DATABASE_URL: "postgresql://unused",
    KEYCLOAK_URL: "http://unused",
    KEYCLOAK_CLIENT_SECRET: "unused",
  };
  return assemble(areaSettings.parse(dummySettings), createLog("error"));
}

/** Builds the OpenAPI document from the routes. */
export function describeApi(): ReturnType<typeof openApiDocument> {
  const routes = assembleOffline().areas.flatMap((area) => area.routes ?? []);
  return openApiDocument(routes.filter(({ path }) => path.startsWith("/api/")));
}
