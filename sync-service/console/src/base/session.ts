import { fetchService } from "./fetch-service.ts";
import { chosenLanguage, describeProblem, t } from "./texts.ts";

const AUTH_PATH = "/api/v1/auth";

const SIGN_IN_ERRORS = new Map([
  ["SIGN_IN_FAILED", t("session.signInWasCancelled")],
  ["USER_SUSPENDED", t("session.thisAccountIsSuspended")],
  ["USER_DISABLED", t("session.thisAccountIsDisabled")],
  ["USER_PENDING_DELETION", t("session.thisAccountIsBeingDeleted")],
]);

interface Token {
  accessToken: string;
  renewAt: number;
}

let cachedToken: Promise<Token | null> | undefined;

/** Redirects to Keycloak's hosted login pages, which return to the current URL. The promise never resolves. */
export function signIn(parameters: Record<string, string> = {}): Promise<never> {
  // The URL fragment can contain an invitation token, which must stay out of URLs that servers see. So it waits in
  // sessionStorage until `restoreFragment` puts it back, and is not part of `returnTo`.
  if (location.hash) sessionStorage.setItem("fragment", location.hash);
  location.assign(
    `${AUTH_PATH}/login?${new URLSearchParams({ returnTo: location.pathname + location.search, ...(chosenLanguage && { locale: chosenLanguage }), ...parameters })}`,
  );
  return new Promise(() => {});
}

export function restoreFragment(): void {
  const fragment = sessionStorage.getItem("fragment");
  sessionStorage.removeItem("fragment");
  if (fragment && !location.hash) history.replaceState(null, "", fragment);
}

/**
 * Returns the token of the setup link that this tab was opened with, or null. Such a link lets its holder configure one
 * tenant's SSO without signing in, so the token is used on the SSO pages only. The first call moves it from the URL
 * fragment to sessionStorage.
 */
export function setupToken(): string | null {
  if (location.hash.startsWith("#csl_")) {
    sessionStorage.setItem("setup", location.hash.slice(1));
    history.replaceState(null, "", location.pathname);
  }
  return location.pathname.includes("/sso") ? sessionStorage.getItem("setup") : null;
}

export async function signOut(signInParams: Record<string, string> = { returnTo: "/console/" }): Promise<void> {
  await fetchService(new Request(`${AUTH_PATH}/logout`, { method: "POST" }));
  await signIn(signInParams);
}

/** Redirects to another of the operator's apps. The Keycloak session is reused, so the user need not sign in again. */
export function openApp(app: string, tenant: string): void {
  location.assign(`${AUTH_PATH}/login?${new URLSearchParams({ app, tenant })}`);
}

async function renew(): Promise<Token | null> {
  const response = await fetchService(new Request(`${AUTH_PATH}/refresh`, { method: "POST" }));
  const body = await response.json();
  if (response.ok) return { accessToken: body.accessToken, renewAt: Date.now() + body.expiresIn * 800 };
  if (response.status === 401) return null;
  throw new Error(describeProblem(body));
}

/**
 * Returns the access token, renewing it when necessary, or null if the user is signed out. The token is cached in
 * memory only, and the cookie that renews it is HttpOnly, so no script can read that cookie.
 */
export async function tokenIfSignedIn(): Promise<string | null> {
  cachedToken ??= renew();
  const token = await cachedToken.catch((error) => {
    cachedToken = undefined;
    throw error;
  });
  if (token && token.renewAt > Date.now()) return token.accessToken;
  cachedToken = undefined;
  return token && tokenIfSignedIn();
}

/**
 * Returns the message for the `?error=` code that a failed sign-in leaves in the URL, or undefined if there is none.
 */
export function signInFailure(): string | undefined {
  const code = new URLSearchParams(location.search).get("error");
  return code ? (SIGN_IN_ERRORS.get(code) ?? t("session.signInDidNotSucceed")) : undefined;
}

export async function accessToken(): Promise<string> {
  const [token, failure] = [await tokenIfSignedIn(), signInFailure()];
  // If sign-in has just failed, show the error. Redirecting to sign-in again would only repeat the failure.
  if (!token && failure) throw new Error(failure);
  return token ?? signIn();
}
