import type { components } from "./schema.gen.ts";

type Problem = components["schemas"]["Problem"];

const BRAND = Symbol.for("cloaksync.error");

/** An error response from the API, or a failure to reach it. Its `code` is stable, so programs can rely on it. */
export class CloaksyncError extends Error {
  override readonly name = "CloaksyncError";
  readonly status: number;
  readonly code: string;
  readonly problem: Partial<Problem>;
  /** How many seconds the service asked the caller to wait, from the Retry-After header. */
  readonly retryAfter: number | undefined;

  /**
   * Makes `instanceof` work when a project loads this class twice, from `cloaksync/client` and from
   * `@cloaksync/client`.
   */
  static override [Symbol.hasInstance](value: unknown): boolean {
    // biome-ignore lint/complexity/noThisInStatic: a subclass is checked in the usual way
    return this === CloaksyncError ? BRAND in Object(value) : super[Symbol.hasInstance](value);
  }

  constructor(status: number, problem: Partial<Problem>, options: { retryAfter?: number; cause?: unknown } = {}) {
    super(problem.detail ?? `The service answered ${status}`, options);
    Object.defineProperty(this, BRAND, {});
    this.status = status;
    this.code = problem.code ?? "UNEXPECTED_ANSWER";
    this.problem = problem;
    this.retryAfter = options.retryAfter;
  }
}

export async function errorFrom(response: Response): Promise<CloaksyncError> {
  const body: unknown = await response.json().catch(() => null);
  const retryAfter = Number(response.headers.get("retry-after")) || undefined;
  return new CloaksyncError(response.status, typeof body === "object" ? { ...body } : {}, { retryAfter });
}

/** Whether the error is temporary, so that a later retry may succeed. */
export function isTransient(error: unknown): boolean {
  return error instanceof CloaksyncError && (error.status === 429 || error.status >= 500);
}
