import { Problem } from "../../base/http/problem.ts";

type Kind = "invalidFilter" | "invalidPath" | "invalidSyntax" | "invalidValue" | "noTarget" | "tooMany" | "uniqueness";

/** The detail is kept for the tenant's admin, so it names attributes and never their values. */
export function scimError(scimType: Kind, detail: string): Problem {
  return new Problem(scimType === "uniqueness" ? 409 : 400, "SCIM", detail, { members: { scimType } });
}

/** As RFC 7644, section 3.12 has it. Passing trouble is a 429, which is all that some directories try again. */
export function errorDocument({ status, code, message, options }: Problem): { status: string; detail: string } {
  const scimType = options.members?.scimType ?? { INVALID_INPUT: "invalidSyntax", LAST_OWNER: "mutability" }[code];
  const shown = status === 503 ? 429 : code === "LAST_OWNER" ? 400 : status;
  const document = { status: String(shown), scimType, detail: message };
  return Object.assign({ schemas: ["urn:ietf:params:scim:api:messages:2.0:Error"] }, document);
}
