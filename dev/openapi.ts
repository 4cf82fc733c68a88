import { openApiDocument } from "../sync-service/src/base/http/openapi.ts";
import { createLog } from "../sync-service/src/base/runtime/log.ts";
import { areaSettings } from "../sync-service/src/base/runtime/settings.ts";
import { assemble } from "../sync-service/src/main.ts";

/** The API as the routes declare it. Declaring them connects to nothing, so any addresses will do. */
export function describeApi(): ReturnType<typeof openApiDocument> {
  const nowhere = {
    DATABASE_URL: "postgresql://unused",
    KEYCLOAK_URL: "http://unused",
    KEYCLOAK_CLIENT_SECRET: "unused",
  };
  const { areas } = assemble(areaSettings.parse(nowhere), createLog("error"));
  return openApiDocument(areas.flatMap(({ routes = [] }) => routes).filter(({ path }) => path.startsWith("/api/")));
}
