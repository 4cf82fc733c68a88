import { KeycloakError } from "../src/keycloak/errors.ts";
import { ServiceAccount } from "../src/keycloak/service-account.ts";
import { CloaksyncError } from "./errors.ts";

export type Credentials =
  { apiKey: string } | { keycloakUrl: string; realm?: string; clientId: string; clientSecret: string };

export interface Tokens {
  get(): Promise<string>;
  /** Drops the token that it holds, and says whether another could be had. */
  forget(): boolean;
}

export const CLIENT_REFUSED = "CLIENT_REFUSED";
export const NO_TOKEN = "TOKEN_UNAVAILABLE";

function coded(cause: unknown): never {
  if (!(cause instanceof KeycloakError)) throw cause;
  const code = cause.status ? CLIENT_REFUSED : NO_TOKEN;
  throw new CloaksyncError(cause.status ?? 503, { code, detail: cause.message }, { cause });
}

export function tokensFor(credentials: Credentials): Tokens {
  if ("apiKey" in credentials) return { get: async () => credentials.apiKey, forget: () => false };
  const { keycloakUrl, realm = "cloaksync", clientId, clientSecret } = credentials;
  const account = new ServiceAccount({ baseUrl: keycloakUrl.replace(/\/+$/, ""), name: realm }, clientId, clientSecret);
  return {
    get: () => account.token().catch(coded),
    forget() {
      account.forgetToken();
      return true;
    },
  };
}
