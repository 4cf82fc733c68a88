import { reach } from "./reach.ts";

const AUTH = "/api/v1/auth";

let current: Promise<{ accessToken: string; renewAt: number }> | undefined;

/** Leaves for the hosted pages, and comes back to this address. */
export function signIn(parameters: Record<string, string> = {}): Promise<never> {
  // The part after the # can hold an invitation's token, which is kept out of every server's sight.
  if (location.hash) sessionStorage.setItem("fragment", location.hash);
  location.assign(
    `${AUTH}/login?${new URLSearchParams({ returnTo: location.pathname + location.search, ...parameters })}`,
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

export async function signOut(): Promise<void> {
  await fetch(`${AUTH}/logout`, { method: "POST" });
  await signIn({ returnTo: "/console/" });
}

async function renew(): Promise<Awaited<NonNullable<typeof current>>> {
  const response = await reach(new Request(`${AUTH}/refresh`, { method: "POST" }));
  const answer = await response.json();
  // After a sign-in that failed, going straight back would only fail again.
  const failure = new URLSearchParams(location.search).get("error");
  if (response.status === 401 && !failure) return signIn();
  if (!response.ok) throw new Error(failure ? `The sign-in did not succeed (${failure}).` : answer.detail);
  return { accessToken: answer.accessToken, renewAt: Date.now() + answer.expiresIn * 800 };
}

/** Held in memory only. The cookie that renews it is out of any script's reach. */
export async function accessToken(): Promise<string> {
  current ??= renew();
  const token = await current.catch((error) => {
    current = undefined;
    throw error;
  });
  if (token.renewAt > Date.now()) return token.accessToken;
  current = undefined;
  return accessToken();
}
