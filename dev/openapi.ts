import { openApiDocument } from "../sync-service/src/http/openapi.ts";
import { createLog } from "../sync-service/src/runtime/log.ts";
import { readSettings, serviceSettings } from "../sync-service/src/runtime/settings.ts";
import { apiRoutes } from "../sync-service/src/wiring/routes.ts";
import { connectService } from "../sync-service/src/wiring/service.ts";

/** The API as the routes declare it. Declaring them connects to nothing, so any addresses will do. */
export function describeApi(): ReturnType<typeof openApiDocument> {
  const nowhere = {
    DATABASE_URL: "postgresql://unused",
    AMQP_URL: "amqp://unused",
    KEYCLOAK_URL: "http://unused",
    KEYCLOAK_CLIENT_SECRET: "unused",
  };
  const settings = readSettings(serviceSettings, nowhere);
  return openApiDocument(apiRoutes(connectService(settings, createLog("error")), settings));
}
