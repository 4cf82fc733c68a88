import { createPublicKey } from "node:crypto";
import { jwtVerify } from "jose";
import { postingPage } from "./page.ts";
import { digest, type Fields, type Manner } from "./social.ts";

const scopesOf = (query: Fields) => query.scope?.split(" ") ?? [];

export function google(baseUrl: string, env: Fields): Manner {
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

export function apple(baseUrl: string, env: Fields): Manner {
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
      // Safari's own sheet would go on, and give neither name nor email.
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
    // Apple sends these two as strings, and no name.
    claims: (typed) => ({
      sub: digest(typed.email),
      email: addressOf(typed),
      email_verified: "true",
      is_private_email: typed.hideEmail ?? "false",
    }),
    answer(response, query, { state = "", code }, typed) {
      const user = JSON.stringify({
        name: { firstName: typed.firstName, lastName: typed.lastName },
        email: addressOf(typed),
      });
      const result: Record<string, string> = code
        ? { code, ...(!seen.has(typed.email) && { user }) }
        : { error: "user_cancelled_authorize" };
      if (code) seen.add(typed.email);
      response.send(postingPage(query.redirect_uri ?? "", { state, ...result }));
    },
  };
}

export function telegram(baseUrl: string, env: Fields): Manner {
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
