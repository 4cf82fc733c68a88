import { createHash, randomBytes } from "node:crypto";

interface TokenResponse {
  status: number;
  body: Record<string, string>;
}

export async function postToTokenEndpoint(realmUrl: string, form: Record<string, string>): Promise<TokenResponse> {
  const url = `${realmUrl}/protocol/openid-connect/token`;
  const response = await fetch(url, { method: "POST", body: new URLSearchParams(form) });
  return { status: response.status, body: JSON.parse(await response.text()) };
}

interface Authorization {
  url: string;
  redeem(callbackUrl: string): Promise<TokenResponse["body"]>;
}

/**
 * Starts an OAuth authorization code flow with PKCE, as a public client. Open `url`, sign in, and pass the callback URL
 * to `redeem` to get the tokens.
 */
export function authorize(
  realmUrl: string,
  app: { clientId: string; redirectUri: string },
  parameters: Record<string, string> = {},
): Authorization {
  const verifier = randomBytes(32).toString("base64url");
  const query = {
    client_id: app.clientId,
    redirect_uri: app.redirectUri,
    response_type: "code",
    scope: "openid",
    code_challenge: createHash("sha256").update(verifier).digest("base64url"),
    code_challenge_method: "S256",
    ...parameters,
  };
  return {
    url: `${realmUrl}/protocol/openid-connect/auth?${new URLSearchParams(query)}`,
    async redeem(callbackUrl) {
      const { client_id, redirect_uri } = query;
      const code = new URL(callbackUrl).searchParams.get("code");
      if (!code) throw new Error(`The sign-in ended without a code, at ${callbackUrl}`);
      const grant = { grant_type: "authorization_code", client_id, redirect_uri, code, code_verifier: verifier };
      return (await postToTokenEndpoint(realmUrl, grant)).body;
    },
  };
}
