import { setTimeout as sleep } from "node:timers/promises";
import { CloaksyncError, errorFrom, isPassing } from "./errors.ts";
import { CLIENT_REFUSED, NO_TOKEN, type Tokens } from "./tokens.ts";

const ATTEMPTS = 5;
const LONGEST_WAIT = 60_000;

async function send(request: Request, tokens: Tokens): Promise<Response> {
  const copy = request.clone();
  copy.headers.set("authorization", `Bearer ${await tokens.get()}`);
  const response = await fetch(copy, { signal: request.signal });
  if (response.status >= 400) throw await errorFrom(response);
  return response;
}

/** Sends a request with a token, and again where that can do no harm. It throws for any refusal. */
export function transport(tokens: Tokens): (request: Request) => Promise<Response> {
  return async (request) => {
    const onlyReads = request.method === "GET" || new URL(request.url).pathname.endsWith("/users/lookup");
    for (let attempt = 1; ; attempt++) {
      try {
        return await send(request, tokens);
      } catch (error) {
        const { status, code, retryAfter }: Partial<CloaksyncError> = error instanceof CloaksyncError ? error : {};
        if (status === 401 && code !== CLIENT_REFUSED && attempt === 1 && tokens.forget()) continue;
        const changedNothing = onlyReads || status === 429 || code === NO_TOKEN;
        const wait = retryAfter ? retryAfter * 1000 : 200 * 2 ** attempt * (0.5 + Math.random() / 2);
        if (!isPassing(error) || !changedNothing || attempt === ATTEMPTS || wait > LONGEST_WAIT) throw error;
        await sleep(wait, undefined, { signal: request.signal });
      }
    }
  };
}
