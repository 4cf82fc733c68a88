import { Problem } from "../../base/http/problem.ts";

type ScimType =
  "invalidFilter" | "invalidPath" | "invalidSyntax" | "invalidValue" | "noTarget" | "tooMany" | "uniqueness";

/**
 * `detail` is stored in the request log that the tenant's admin sees, so it may name attributes but never their values.
 */
export function scimError(scimType: ScimType, detail: string): Problem {
  return new Problem(scimType === "uniqueness" ? 409 : 400, "SCIM", detail, { members: { scimType } });
}

/**
 * Builds a SCIM error body (RFC 7644, section 3.12). A temporary failure (503) is sent as 429, because that is the only
 * status that some SCIM clients retry.
 */
export function toErrorBody({ status, code, message, options }: Problem): { status: string; detail: string } {
  const scimType = options.members?.scimType ?? { INVALID_INPUT: "invalidSyntax", LAST_OWNER: "mutability" }[code];
  const sentStatus = status === 503 ? 429 : code === "LAST_OWNER" ? 400 : status;
  const body = { status: String(sentStatus), scimType, detail: message };
  return Object.assign({ schemas: ["urn:ietf:params:scim:api:messages:2.0:Error"] }, body);
}
