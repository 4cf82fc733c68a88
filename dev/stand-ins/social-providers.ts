import { createPublicKey } from "node:crypto";
import { jwtVerify } from "jose";
import { postingPage } from "./page.ts";
import { digest, type Fields, type SocialProvider } from "./social.ts";

const scopesOf = (query: Fields) => query.scope?.split(" ") ?? [];

export function google(baseUrl: string, env: Fields): SocialProvider {
  return {
    title: "Stand-in for Google",
    issuer: `${baseUrl}/google`,
    clientId: env.GOOGLE_CLIENT_ID ?? "",
    paths: { authorize: "/auth", token: "/token", keys: "/keys" },
    fields: { email: "grace@gmail.test", firstName: "Grace", lastName: "Hopper", emailVerified: "true" },
    checkRequest: (query) => (scopesOf(query).includes("openid") ? undefined : "invalid_scope"),
    checkClient: async ({ body }) => (body.client_secret === env.GOOGLE_CLIENT_SECRET ? undefined : "wrong secret"),
    claims: ({ email, firstName, lastName, emailVerified }) => ({
      sub: digest(email),
      email,
      email_verified: emailVerified !== "false",
      given_name: firstName,
      family_name: lastName,
    }),
  };
}

const SIX_MONTHS = 15_777_000;

export function apple(baseUrl: string, env: Fields): SocialProvider {
  const issuer = `${baseUrl}/apple`;
  const seen = new Set<string | undefined>();
  const addressOf = ({ email, hideEmail }: Fields) =>
    hideEmail === "true"
      ? `${digest(email).replace(/\W|_/g, "").slice(0, 10).toLowerCase()}@privaterelay.appleid.com`
      : email;
  return {
    title: "Stand-in for Apple",
    issuer,
    clientId: env.APPLE_CLIENT_ID ?? "",
    paths: { authorize: "/auth/authorize", token: "/auth/token", keys: "/auth/keys", revoke: "/auth/revoke" },
    fields: { email: "steve@icloud.test", firstName: "Steve", lastName: "Wozniak", hideEmail: "false" },
    checkRequest(query, rawQuery) {
      // Safari's native Apple sign-in sheet does not read "+" in `scope` as a space, and would carry on without the
      // name and the email. The mock rejects such a request so that the mistake is noticed.
      if (/[?&]scope=[^&]*\+/.test(rawQuery) || !scopesOf(query).includes("email"))
        return "a plus in scope is no space";
      return query.response_mode === "form_post"
        ? undefined
        : "response_mode must be form_post when name or email is asked for";
    },
    async checkClient({ body }) {
      const expected = {
        algorithms: ["ES256"],
        issuer: env.APPLE_TEAM_ID,
        subject: env.APPLE_CLIENT_ID,
        audience: issuer,
        requiredClaims: ["iat", "exp"],
      };
      const secret = await jwtVerify(
        String(body.client_secret),
        createPublicKey(env.APPLE_PRIVATE_KEY ?? ""),
        expected,
      ).catch(String);
      if (typeof secret === "string") return secret;
      if (secret.protectedHeader.kid !== env.APPLE_KEY_ID || body.client_id !== env.APPLE_CLIENT_ID)
        return "wrong key id or client id";
      return (secret.payload.exp ?? 0) - Date.now() / 1000 > SIX_MONTHS
        ? "the secret lasts more than six months"
        : undefined;
    },
    // Apple sends `email_verified` and `is_private_email` as strings, and puts no name in the ID token.
    claims: (form) => ({
      sub: digest(form.email),
      email: addressOf(form),
      email_verified: "true",
      is_private_email: form.hideEmail ?? "false",
    }),
    respond(response, query, { state = "", code }, form) {
      const user = JSON.stringify({
        name: { firstName: form.firstName, lastName: form.lastName },
        email: addressOf(form),
      });
      const result: Record<string, string> = code
        ? { code, ...(!seen.has(form.email) && { user }) }
        : { error: "user_cancelled_authorize" };
      if (code) seen.add(form.email);
      response.send(postingPage(query.redirect_uri ?? "", { state, ...result }));
    },
  };
}

export function telegram(baseUrl: string, env: Fields): SocialProvider {
  const basic = `Basic ${btoa(`${env.TELEGRAM_CLIENT_ID}:${env.TELEGRAM_CLIENT_SECRET}`)}`;
  return {
    title: "Stand-in for Telegram",
    issuer: `${baseUrl}/telegram`,
    clientId: env.TELEGRAM_CLIENT_ID ?? "",
    paths: { authorize: "/auth", token: "/token", keys: "/.well-known/jwks.json" },
    fields: { username: "pavel", name: "Pavel Example", phone: "34600000001" },
    dropsNonce: true,
    checkRequest(query) {
      if ((query.state?.length ?? 0) > 256) return "state is too long";
      return query.code_challenge_method === "S256" && !scopesOf(query).includes("email")
        ? undefined
        : "PKCE is required, and there is no email";
    },
    checkClient: async (request) => (request.get("authorization") === basic ? undefined : "HTTP Basic is required"),
    claims: ({ username, name, phone }, query) => ({
      sub: digest(username),
      name,
      preferred_username: username,
      ...(phone && scopesOf(query).includes("phone") && { phone_number: phone }),
    }),
  };
}
