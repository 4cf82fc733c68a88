import { openApiDocument } from "../sync-service/src/base/http/openapi.ts";
import { createLog } from "../sync-service/src/base/runtime/log.ts";
import { areaSettings } from "../sync-service/src/base/runtime/settings.ts";
import { assemble } from "../sync-service/src/main.ts";

/**
 * Builds the OpenAPI document from the routes. Assembling the routes opens no connections, so dummy settings are
 * enough.
 */
export function describeApi(): ReturnType<typeof openApiDocument> {
  const dummySettings = {
    DATABASE_URL: "postgresql://unused",
    KEYCLOAK_URL: "http://unused",
    KEYCLOAK_CLIENT_SECRET: "unused",
  };
  const { areas } = assemble(areaSettings.parse(dummySettings), createLog("error"));
  return openApiDocument(areas.flatMap(({ routes = [] }) => routes).filter(({ path }) => path.startsWith("/api/")));
}
