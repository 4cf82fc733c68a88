import { t } from "./texts.ts";

/**
 * Calls `fetch`, and throws an error that users can understand if the service is unreachable. That covers a network
 * failure, and an error response that is not JSON and so must come from a proxy.
 */
export async function fetchService(request: Request): Promise<Response> {
  const response = await fetch(request).catch(() => undefined);
  if (response && (response.ok || response.headers.get("content-type")?.includes("json"))) return response;
  throw new Error(t("reach.unreachable"));
}
