import type { z } from "zod";
import { parseStorableJson } from "../db/storable.ts";
import { KeycloakError } from "./errors.ts";
import { realmUrl } from "./realm-address.ts";
import type { ServiceAccount } from "./service-account.ts";

const TIMEOUT = 20_000;

const HINTS: Record<number, string> = {
  403: ": run `cloaksync realm apply` to give the service its rights",
  404: ": is the Cloaksync jar in Keycloak's providers folder?",
};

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
    throw new KeycloakError(`Keycloak answered ${status} for ${path.split("?")[0]}${HINTS[status] ?? ""}`, { status });
  }
  try {
    return answer.parse(parseStorableJson(text));
  } catch (cause) {
    throw new KeycloakError("Keycloak's answer was not the extension's", { cause });
  }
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
