import { z } from "zod";
import { parseStorableJson } from "../db/storable.ts";
import { parseJson } from "../runtime/json.ts";
import { JARS } from "../runtime/package-root.ts";
import { KeycloakError } from "./errors.ts";
import { realmUrl } from "./realm-address.ts";
import type { ServiceAccount } from "./service-account.ts";

const TIMEOUT = 20_000;

const errorBody = z.object({ errorMessage: z.string() });

function hintFor(status: number, path: string): string {
  if (status === 403) return ": run `cloaksync realm apply` to give the service its rights";
  if (status === 501) return `: ${JARS.sync} has failed its start check, and Keycloak's log says why`;
  const jar = path === "sign-in" || path.startsWith("changes/") ? JARS.login : JARS.sync;
  return status === 404 ? `: is ${jar} in Keycloak's providers folder?` : "";
}

/**
 * Calls our extension's REST API in Keycloak, with a GET, or a POST if there is a body. After a 401 or 403 it retries
 * once with a new token.
 */
export async function callExtension<Schema extends z.ZodType>(
  account: ServiceAccount,
  path: string,
  responseSchema: Schema,
  body?: unknown,
): Promise<z.output<Schema>> {
  let { status, text } = await send(account, path, body);
  if (status === 401 || status === 403) {
    account.forgetToken();
    ({ status, text } = await send(account, path, body));
  }
  if (status !== 200) {
    throw new KeycloakError(`Keycloak answered ${status} for ${path.split("?")[0]}${hintFor(status, path)}`, {
      status,
      reason: errorBody.safeParse(parseJson(text)).data?.errorMessage,
    });
  }
  try {
    return responseSchema.parse(parseStorableJson(text));
  } catch (cause) {
    throw new KeycloakError("Keycloak's response is not in the extension's format", { cause });
  }
}

/**
 * Runs `fallback` if the call fails with a 404. The service may be upgraded before the extension's jars in Keycloak,
 * and an older jar lacks the newer routes.
 */
export function withOlderJarFallback<Result>(call: Promise<Result>, fallback: () => Promise<Result>): Promise<Result> {
  return call.catch((error) =>
    error instanceof KeycloakError && error.status === 404 ? fallback() : Promise.reject(error),
  );
}

/** Posts a change and ignores the response body. Returns false if the installed jar is too old to have this path. */
export function changeIfSupported(account: ServiceAccount, path: string, body: unknown): Promise<boolean> {
  const made = callExtension(account, path, z.unknown(), body).then(() => true);
  return withOlderJarFallback(made, async () => false);
}

async function send(account: ServiceAccount, path: string, body: unknown): Promise<{ status: number; text: string }> {
  const token = await account.token();
  try {
    const response = await fetch(`${realmUrl(account.realm)}/cloaksync/${path}`, {
      method: body === undefined ? "GET" : "POST",
      headers: { authorization: `Bearer ${token}`, "content-type": "application/json" },
      body: JSON.stringify(body),
      signal: AbortSignal.timeout(TIMEOUT),
    });
    return { status: response.status, text: await response.text() };
  } catch (cause) {
    throw new KeycloakError("Keycloak cannot be reached", { cause });
  }
}
