import { STATUS_CODES } from "node:http";
import { z } from "zod";
import { english, message, messageSchema, type Sentence, toMessage } from "../messages.ts";

export const problemDocument = z
  .looseObject({
    type: z.string(),
    title: z.string(),
    status: z.number().int(),
    code: z.string().meta({ description: "A stable error code that programs can rely on." }),
    detail: z.string(),
    detailMessage: messageSchema,
    errors: z.record(z.string(), z.array(z.string())).optional().meta({ description: "Validation errors, by field." }),
    errorMessages: z.record(z.string(), z.array(messageSchema)).optional(),
    requestId: z.string(),
  })
  .meta({ id: "Problem", description: "An RFC 9457 problem document." });

interface ProblemOptions {
  /** Extra fields for the problem document (RFC 9457 calls them extension members). */
  members?: Record<string, unknown>;
  headers?: Record<string, string>;
  /** For the HTML error page that a browser gets: its heading, and the URL of its "Continue" link. */
  page?: { title: string; onward: string };
}

/** An HTTP error whose details are meant for the caller. Any other error becomes a generic 500 or 503. */
export class Problem extends Error {
  readonly status: number;
  readonly code: string;
  readonly detail: Sentence;
  readonly options: ProblemOptions;

  constructor(status: number, code: string, detail: Sentence, options: ProblemOptions = {}) {
    super(english(detail));
    this.status = status;
    this.code = code;
    this.detail = detail;
    this.options = options;
  }

  document(requestId: string): z.input<typeof problemDocument> {
    const { status, code, message: detail } = this;
    const [title, detailMessage] = [STATUS_CODES[status] ?? "Error", toMessage(this.detail)];
    return { type: "about:blank", title, status, code, detail, detailMessage, ...this.options.members, requestId };
  }
}

export function fieldErrors(errors: Record<string, Sentence[]>) {
  const each = <To>(convert: (sentence: Sentence) => To) =>
    Object.fromEntries(Object.entries(errors).map(([field, sentences]) => [field, sentences.map(convert)]));
  return { errors: each(english), errorMessages: each(toMessage) };
}

export function invalidInput(errors: Record<string, Sentence[]>): Problem {
  const members = fieldErrors(errors);
  const detail = Object.entries(members.errors).map(([field, sentences]) => `${field}: ${sentences.join(", ")}`);
  return new Problem(400, "INVALID_INPUT", detail.join("; "), { members });
}

export function unauthorized(): Problem {
  return new Problem(401, "UNAUTHORIZED", message("api.unauthorized"), {
    headers: { "www-authenticate": "Bearer" },
  });
}

export function forbidden(detail: Sentence): Problem {
  return new Problem(403, "FORBIDDEN", detail);
}

export function notFound(what: string): Problem {
  return new Problem(404, "NOT_FOUND", message("api.notFound", { what }));
}
