import { t } from "./texts.ts";

/** Like fetch, with words for people when the network is down or a proxy answers in the service's place. */
export async function reach(request: Request): Promise<Response> {
  const response = await fetch(request).catch(() => undefined);
  if (response && (response.ok || response.headers.get("content-type")?.includes("json"))) return response;
  throw new Error(t("reach.unreachable"));
}
