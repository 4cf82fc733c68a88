import { reach } from "./reach.ts";
import { chosenLanguage, describeProblem, t } from "./texts.ts";

const AUTH = "/api/v1/auth";

const FAILURES = new Map([
  ["SIGN_IN_FAILED", t("session.signInWasCancelled")],
  ["USER_SUSPENDED", t("session.thisAccountIsSuspended")],
  ["USER_DISABLED", t("session.thisAccountIsDisabled")],
  ["USER_PENDING_DELETION", t("session.thisAccountIsBeingDeleted")],
]);

interface Token {
  accessToken: string;
  renewAt: number;
}

let current: Promise<Token | null> | undefined;

/** Leaves for the hosted pages, and comes back to this address. */
export function signIn(parameters: Record<string, string> = {}): Promise<never> {
  // The part after the # can hold an invitation's token, which is kept out of every server's sight.
  if (location.hash) sessionStorage.setItem("fragment", location.hash);
  location.assign(
    `${AUTH}/login?${new URLSearchParams({ returnTo: location.pathname + location.search, ...(chosenLanguage && { locale: chosenLanguage }), ...parameters })}`,
  );
  return new Promise(() => {});
}

export function restoreFragment(): void {
  const fragment = sessionStorage.getItem("fragment");
  sessionStorage.removeItem("fragment");
  if (fragment && !location.hash) history.replaceState(null, "", fragment);
}

/** The token of a setup link, if this tab was opened with one. It stands in for signing in. */
export function setupToken(): string | null {
  if (location.hash.startsWith("#csl_")) {
    sessionStorage.setItem("setup", location.hash.slice(1));
    history.replaceState(null, "", location.pathname);
  }
  return location.pathname.includes("/sso") ? sessionStorage.getItem("setup") : null;
}

export async function signOut(then: Record<string, string> = { returnTo: "/console/" }): Promise<void> {
  await reach(new Request(`${AUTH}/logout`, { method: "POST" }));
  await signIn(then);
}

/** Leaves for another of the operator's apps, which finds the session open. */
export function openApp(app: string, tenant: string): void {
  location.assign(`${AUTH}/login?${new URLSearchParams({ app, tenant })}`);
}

async function renew(): Promise<Token | null> {
  const response = await reach(new Request(`${AUTH}/refresh`, { method: "POST" }));
  const answer = await response.json();
  if (response.ok) return { accessToken: answer.accessToken, renewAt: Date.now() + answer.expiresIn * 800 };
  if (response.status === 401) return null;
  throw new Error(describeProblem(answer));
}

/** Held in memory only. The cookie that renews it is out of any script's reach. Null if nobody is signed in. */
export async function heldToken(): Promise<string | null> {
  current ??= renew();
  const token = await current.catch((error) => {
    current = undefined;
    throw error;
  });
  if (token && token.renewAt > Date.now()) return token.accessToken;
  current = undefined;
  return token && heldToken();
}

/** Why the sign-in that has just ended did not succeed, if it did not. */
export function signInFailure(): string | undefined {
  const code = new URLSearchParams(location.search).get("error");
  return code ? (FAILURES.get(code) ?? t("session.signInDidNotSucceed")) : undefined;
}

export async function accessToken(): Promise<string> {
  const [token, failure] = [await heldToken(), signInFailure()];
  // After a sign-in that failed, going straight back would only fail again.
  if (!token && failure) throw new Error(failure);
  return token ?? signIn();
}
