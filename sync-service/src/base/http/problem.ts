import { STATUS_CODES } from "node:http";
import { z } from "zod";

export const problemDocument = z
  .looseObject({
    type: z.string(),
    title: z.string(),
    status: z.number().int(),
    code: z.string().meta({ description: "Stable, and meant for programs." }),
    detail: z.string(),
    errors: z.record(z.string(), z.array(z.string())).optional().meta({ description: "What is wrong, by field." }),
    requestId: z.string(),
  })
  .meta({ id: "Problem", description: "An RFC 9457 problem document." });

interface ProblemOptions {
  /** Further members of the document. */
  members?: Record<string, unknown>;
  headers?: Record<string, string>;
  /** What a browser is shown above the detail, and where it can go from there. */
  page?: { title: string; onward: string };
}

/** A refusal that the caller is meant to read. Any other error becomes a bare 500 or 503. */
export class Problem extends Error {
  readonly status: number;
  readonly code: string;
  readonly options: ProblemOptions;

  constructor(status: number, code: string, detail: string, options: ProblemOptions = {}) {
    super(detail);
    this.status = status;
    this.code = code;
    this.options = options;
  }

  document(requestId: string): z.input<typeof problemDocument> {
    const { status, code, message: detail } = this;
    const title = STATUS_CODES[status] ?? "Error";
    return { type: "about:blank", title, status, code, detail, ...this.options.members, requestId };
  }
}

export function invalidInput(errors: Record<string, string[]>): Problem {
  const detail = Object.entries(errors).map(([field, messages]) => `${field}: ${messages.join(", ")}`);
  return new Problem(400, "INVALID_INPUT", detail.join("; "), { members: { errors } });
}

export function unauthorized(): Problem {
  return new Problem(401, "UNAUTHORIZED", "A valid bearer token is required.", {
    headers: { "www-authenticate": "Bearer" },
  });
}

export function forbidden(detail: string): Problem {
  return new Problem(403, "FORBIDDEN", detail);
}

export function notFound(what: string): Problem {
  return new Problem(404, "NOT_FOUND", `There is no such ${what}.`);
}
