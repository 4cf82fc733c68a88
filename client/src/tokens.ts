import { CloaksyncError } from "./errors.ts";

type ClientCredentials = { keycloakUrl: string; realm?: string; clientId: string; clientSecret: string };
export type Credentials = { apiKey: string } | ClientCredentials;

export interface TokenSource {
  get(): Promise<string>;
  /** Drops the cached token. Returns whether a new one can be fetched, which is not so for an API key. */
  forget(): boolean;
}

export const CLIENT_REFUSED = "CLIENT_REFUSED";
export const NO_TOKEN = "TOKEN_UNAVAILABLE";

function unavailable(cause: unknown): never {
  throw new CloaksyncError(503, { code: NO_TOKEN, detail: "Keycloak cannot be reached" }, { cause });
}

/**
 * Requests a token with the client credentials grant. It is one request, and an OIDC library for it would double the
 * size of this package.
 */
async function requestToken(credentials: ClientCredentials): Promise<{ token: string; seconds: number }> {
  const { keycloakUrl, realm = "cloaksync", clientId, clientSecret } = credentials;
  const issuer = `${keycloakUrl.replace(/\/+$/, "")}/realms/${encodeURIComponent(realm)}`;
  const response = await fetch(`${issuer}/protocol/openid-connect/token`, {
    method: "POST",
    headers: { accept: "application/json" },
    body: new URLSearchParams({ grant_type: "client_credentials", client_id: clientId, client_secret: clientSecret }),
    // Following a redirect could send the client secret to another host.
    redirect: "manual",
    signal: AbortSignal.timeout(10_000),
  }).catch(unavailable);
  const { status } = response;
  const { access_token, expires_in, error }: Record<string, unknown> = Object(await response.json().catch(() => null));
  if (status === 200 && typeof access_token === "string")
    return { token: access_token, seconds: typeof expires_in === "number" ? expires_in : 60 };
  if (status < 400 || status >= 500 || typeof error !== "string")
    unavailable(new Error(`The token endpoint answered ${status}, without a token`));
  const detail = `Keycloak refused the client ${clientId} (${error}): check its realm and secret`;
  throw new CloaksyncError(401, { code: CLIENT_REFUSED, detail });
}

/** Supplies the API key, or an access token that is renewed before it expires. Concurrent callers share one fetch. */
export function createTokenSource(credentials: Credentials): TokenSource {
  if ("apiKey" in credentials) return { get: async () => credentials.apiKey, forget: () => false };
  // An empty secret is not rejected until the first request, so that a build without the secret can load the module.
  if (!credentials.clientId) throw new TypeError("The client needs an apiKey, or else a clientId");
  let cached: Promise<string> | undefined;
  let renewAt = 0;
  const renew = async () => {
    renewAt = Number.POSITIVE_INFINITY;
    try {
      const { token, seconds } = await requestToken(credentials);
      // Renew after 75% of the token's lifetime.
      renewAt = Date.now() + seconds * 750;
      return token;
    } catch (error) {
      cached = undefined;
      throw error;
    }
  };
  return {
    get() {
      if (!cached || Date.now() >= renewAt) cached = renew();
      return cached;
    },
    forget() {
      cached = undefined;
      return true;
    },
  };
}
