import { STATUS_CODES } from "node:http";
import { z } from "zod";
import { english, message, messageSchema, type Sentence, toMessage } from "../messages.ts";

export const problemDocument = z
  .looseObject({
    type: z.string(),
    title: z.string(),
    status: z.number().int(),
    code: z.string().meta({ description: "Stable, and meant for programs." }),
    detail: z.string(),
    detailMessage: messageSchema,
    errors: z.record(z.string(), z.array(z.string())).optional().meta({ description: "What is wrong, by field." }),
    errorMessages: z.record(z.string(), z.array(messageSchema)).optional(),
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
