import { z } from "zod";
import { parseStorableJson } from "../db/storable.ts";
import { parseJson } from "../runtime/json.ts";
import { JARS } from "../runtime/package-root.ts";
import { KeycloakError } from "./errors.ts";
import { realmUrl } from "./realm-address.ts";
import type { ServiceAccount } from "./service-account.ts";

const TIMEOUT = 20_000;

const refusal = z.object({ errorMessage: z.string() });

function hintFor(status: number, path: string): string {
  if (status === 403) return ": run `cloaksync realm apply` to give the service its rights";
  if (status === 501) return `: ${JARS.sync} has failed its start check, and Keycloak's log says why`;
  const jar = path === "sign-in" || path.startsWith("changes/") ? JARS.login : JARS.sync;
  return status === 404 ? `: is ${jar} in Keycloak's providers folder?` : "";
}

/** Calls the extension inside Keycloak: a GET, or a POST when there is a body. */
export async function callExtension<Schema extends z.ZodType>(
  account: ServiceAccount,
  path: string,
  answer: Schema,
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
      reason: refusal.safeParse(parseJson(text)).data?.errorMessage,
    });
  }
  try {
    return answer.parse(parseStorableJson(text));
  } catch (cause) {
    throw new KeycloakError("Keycloak's answer was not the extension's", { cause });
  }
}

/** The service may be upgraded before the jars, which then lack its newer routes. */
export function orOnEarlierJar<Answer>(call: Promise<Answer>, otherwise: () => Promise<Answer>): Promise<Answer> {
  return call.catch((error) =>
    error instanceof KeycloakError && error.status === 404 ? otherwise() : Promise.reject(error),
  );
}

/** Makes a change that has no answer. Returns false if the jar is an earlier one, which lacks the route. */
export function tryChange(account: ServiceAccount, path: string, body: unknown): Promise<boolean> {
  const made = callExtension(account, path, z.unknown(), body).then(() => true);
  return orOnEarlierJar(made, async () => false);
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
