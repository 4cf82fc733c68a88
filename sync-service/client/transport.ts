import { setTimeout as sleep } from "node:timers/promises";
import type { components } from "./schema.gen.ts";

type Problem = components["schemas"]["Problem"];

const ATTEMPTS = 5;
const LONGEST_WAIT = 60_000;

/** A refusal by the API. Its `code` is stable, and meant for programs. */
export class CloaksyncError extends Error {
  override readonly name = "CloaksyncError";
  readonly status: number;
  readonly code: string;
  readonly problem: Partial<Problem>;

  constructor(status: number, problem: Partial<Problem>) {
    super(problem.detail ?? `The service answered ${status}`);
    this.status = status;
    this.code = problem.code ?? "UNEXPECTED_ANSWER";
    this.problem = problem;
  }
}

export interface Tokens {
  get(): Promise<string>;
  /** Drops the token that it holds, and says whether another could be had. */
  forget(): boolean;
}

async function errorFrom(response: Response): Promise<CloaksyncError> {
  const body: unknown = await response.json().catch(() => null);
  return new CloaksyncError(response.status, typeof body === "object" ? { ...body } : {});
}

/** Sends a request with a token, and again where that can do no harm. It throws for any refusal. */
export function transport(tokens: Tokens): (request: Request) => Promise<Response> {
  return async (request) => {
    const onlyReads = request.method === "GET" || new URL(request.url).pathname.endsWith("/users/lookup");
    for (let attempt = 1; ; attempt++) {
      const copy = request.clone();
      copy.headers.set("authorization", `Bearer ${await tokens.get()}`);
      const mayRepeat = attempt < ATTEMPTS;
      const response = await fetch(copy, { signal: request.signal }).catch((error) => {
        if (!onlyReads || !mayRepeat || request.signal.aborted) throw error;
      });
      if (response && response.status < 400) return response;
      const error = response && (await errorFrom(response));
      if (error?.status === 401 && attempt === 1 && tokens.forget()) continue;
      const wait =
        Number(response?.headers.get("retry-after")) * 1000 || 200 * 2 ** attempt * (0.5 + Math.random() / 2);
      const passing = !error || error.status === 429 || (error.status >= 500 && onlyReads);
      if (!passing || !mayRepeat || wait > LONGEST_WAIT) throw error;
      await sleep(wait, undefined, { signal: request.signal });
    }
  };
}
