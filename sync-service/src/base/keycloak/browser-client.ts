import * as oidc from "openid-client";
import { KeycloakError } from "./errors.ts";
import { type RealmAddress, realmUrl } from "./realm-address.ts";

export interface Tokens {
  accessToken: string;
  refreshToken: string;
  /** When the access token expires, in milliseconds since the epoch. */
  expiresAt: number;
}

/** Keycloak refused to issue tokens. The message is Keycloak's own error description. */
export class GrantRefused extends Error {}

/** Runs the authorization code flow with PKCE on behalf of one browser app. */
export class BrowserClient {
  readonly #client: oidc.Configuration;
  /** Has a longer timeout. A refresh token works only once, so abandoning a slow response would lose the session. */
  readonly #refreshClient: oidc.Configuration;

  constructor(realm: RealmAddress, issuer: string, clientId: string) {
    const server = {
      issuer,
      authorization_endpoint: `${issuer}/protocol/openid-connect/auth`,
      token_endpoint: `${realmUrl(realm)}/protocol/openid-connect/token`,
      authorization_response_iss_parameter_supported: true,
    };
    const withTimeout = (seconds: number) => {
      const client = new oidc.Configuration(server, clientId, undefined, oidc.None());
      client.timeout = seconds;
      if ([issuer, realm.baseUrl].some((url) => url.startsWith("http:"))) oidc.allowInsecureRequests(client);
      return client;
    };
    this.#client = withTimeout(10);
    this.#refreshClient = withTimeout(60);
  }

  async authorizationUrl(verifier: string, parameters: Record<string, string>): Promise<string> {
    const challenge = {
      code_challenge: await oidc.calculatePKCECodeChallenge(verifier),
      code_challenge_method: "S256",
    };
    return oidc.buildAuthorizationUrl(this.#client, { ...parameters, ...challenge }).href;
  }

  redeem(callback: URL, verifier: string, state: string): Promise<Tokens> {
    const checks = { pkceCodeVerifier: verifier, expectedState: state, idTokenExpected: true };
    return toTokens(oidc.authorizationCodeGrant(this.#client, callback, checks));
  }

  refresh(refreshToken: string, scope: string): Promise<Tokens> {
    return toTokens(oidc.refreshTokenGrant(this.#refreshClient, refreshToken, { scope }));
  }
}

async function toTokens(grant: Promise<oidc.TokenEndpointResponse>): Promise<Tokens> {
  try {
    const { access_token, refresh_token = "", expires_in = 0 } = await grant;
    return { accessToken: access_token, refreshToken: refresh_token, expiresAt: Date.now() + expires_in * 1000 };
  } catch (cause) {
    const refused =
      cause instanceof oidc.AuthorizationResponseError ||
      (cause instanceof oidc.ResponseBodyError && cause.status < 500);
    if (refused) throw new GrantRefused(cause.error_description ?? cause.error);
    throw new KeycloakError("Keycloak gave no tokens", { cause });
  }
}
