import { setTimeout as sleep } from "node:timers/promises";
import { CloaksyncError, errorFrom, isTransient } from "./errors.ts";
import { CLIENT_REFUSED, NO_TOKEN, type TokenSource } from "./tokens.ts";

const ATTEMPTS = 5;
const LONGEST_WAIT = 60_000;

/** Fetches and buffers the whole response, so that a body that is cut off or stalls fails here and can be retried. */
async function fetchBuffered(request: Request, timeout: number): Promise<Response> {
  const longPoll = Math.ceil(Number(new URL(request.url).searchParams.get("wait")) * 1000) || 0;
  const deadline = AbortSignal.timeout(timeout + Math.max(longPoll, 0));
  try {
    const response = await fetch(request, { signal: AbortSignal.any([request.signal, deadline]) });
    return new Response(response.body && (await response.arrayBuffer()), response);
  } catch (cause) {
    request.signal.throwIfAborted();
    const detail = deadline.aborted ? "The service did not answer in time" : "The service cannot be reached";
    throw new CloaksyncError(503, { code: "NO_ANSWER", detail }, { cause });
  }
}

async function send(request: Request, tokens: TokenSource, timeout: number): Promise<Response> {
  const copy = new Request(request.clone(), { signal: request.signal });
  copy.headers.set("authorization", `Bearer ${await tokens.get()}`);
  const response = await fetchBuffered(copy, timeout);
  if (response.status >= 400) throw await errorFrom(response);
  return response;
}

/**
 * Returns a fetch function that adds the bearer token, and retries temporary failures where a retry cannot repeat a
 * write. It throws a CloaksyncError for any error response.
 */
export function transport(tokens: TokenSource, timeout = 30_000): (request: Request) => Promise<Response> {
  return async (request) => {
    const isReadOnly = request.method === "GET" || new URL(request.url).pathname.endsWith("/users/lookup");
    for (let attempt = 1; ; attempt++) {
      try {
        return await send(request, tokens, timeout);
      } catch (error) {
        const { status, code, retryAfter }: Partial<CloaksyncError> = error instanceof CloaksyncError ? error : {};
        if (status === 401 && code !== CLIENT_REFUSED && attempt === 1 && tokens.forget()) continue;
        const isSafeToRetry = isReadOnly || status === 429 || code === NO_TOKEN;
        const wait = retryAfter ? retryAfter * 1000 : 200 * 2 ** attempt * (0.5 + Math.random() / 2);
        if (!isTransient(error) || !isSafeToRetry || attempt === ATTEMPTS || wait > LONGEST_WAIT) throw error;
        await sleep(wait, undefined, { signal: request.signal });
      }
    }
  };
}
