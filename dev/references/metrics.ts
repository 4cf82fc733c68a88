import { createApp } from "../../sync-service/src/base/http/app.ts";
import { assembleOffline } from "../openapi.ts";
import { code, table } from "./markdown.ts";

export function metrics(): string {
  const { offers, homeUrl } = assembleOffline();
  const { log, metrics: registry } = offers;
  // Creating the app registers the metric for HTTP requests.
  createApp({ routes: [], routers: [], log, metrics: registry, origins: [], trustedProxies: [], homeUrl });
  const rows = registry.getMetricsAsArray().map(({ name, type, help }) => [code(name), `${type}`, help]);
  return table(["Metric", "Type", "Meaning"], rows.sort());
}
