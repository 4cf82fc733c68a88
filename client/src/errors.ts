import type { components } from "./schema.gen.ts";

type Problem = components["schemas"]["Problem"];

const BRAND = Symbol.for("cloaksync.error");

/** A refusal by the API, or a failure to reach it. Its `code` is stable, and meant for programs. */
export class CloaksyncError extends Error {
  override readonly name = "CloaksyncError";
  readonly status: number;
  readonly code: string;
  readonly problem: Partial<Problem>;
  /** The seconds that the service has asked the caller to wait. */
  readonly retryAfter: number | undefined;

  /** A project may load this class twice: from `cloaksync/client` and from `@cloaksync/client`. */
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

/** Whether time may mend it. */
export function isPassing(error: unknown): boolean {
  return error instanceof CloaksyncError && (error.status === 429 || error.status >= 500);
}
