import * as oidc from "openid-client";
import { KeycloakError } from "./errors.ts";
import { type RealmAddress, realmUrl } from "./realm-address.ts";

export const SERVICE_CLIENT_ID = "cloaksync-service";

/** Holds a client's service account token. It is renewed before it expires, and concurrent callers share one fetch. */
export class ServiceAccount {
  readonly realm: RealmAddress;
  readonly #client: oidc.Configuration;
  #token: Promise<string> | undefined;
  #renewAt = 0;

  constructor(realm: RealmAddress, clientId: string, secret: string) {
    const issuer = realmUrl(realm);
    this.realm = realm;
    this.#client = new oidc.Configuration(
      { issuer, token_endpoint: `${issuer}/protocol/openid-connect/token` },
      clientId,
      secret,
    );
    this.#client.timeout = 10;
    if (issuer.startsWith("http:")) oidc.allowInsecureRequests(this.#client);
  }

  token(): Promise<string> {
    if (!this.#token || Date.now() >= this.#renewAt) {
      this.#renewAt = Number.POSITIVE_INFINITY;
      this.#token = this.#fetchToken();
    }
    return this.#token;
  }

  /** Drops the cached token. Keycloak can reject a token before it expires, as after "sign out all sessions". */
  forgetToken(): void {
    this.#token = undefined;
  }

  async #fetchToken(): Promise<string> {
    try {
      const grant = await oidc.clientCredentialsGrant(this.#client);
      // Renew after 75% of the token's lifetime, which is given in seconds.
      this.#renewAt = Date.now() + (grant.expires_in ?? 60) * 750;
      return grant.access_token;
    } catch (cause) {
      this.forgetToken();
      if (cause instanceof oidc.ResponseBodyError && cause.error_description === "Realm not enabled")
        throw new KeycloakError(`The realm ${this.realm.name} is disabled. Enable it in Keycloak's realm settings`);
      const refused = cause instanceof oidc.ResponseBodyError && cause.status < 500;
      const clientId = this.#client.clientMetadata().client_id;
      throw refused
        ? new KeycloakError(`Keycloak refused the client ${clientId} (${cause.error}): check its realm and secret`, {
            status: 401,
          })
        : new KeycloakError("Keycloak cannot be reached", { cause });
    }
  }
}
