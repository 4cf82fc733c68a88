import { z } from "zod";
import { highestOf } from "../../api/access/permissions.ts";
import { TenantRole } from "../../base/db/generated/enums.ts";
import { email } from "../../base/http/typed-fields.ts";
import type { Mapping } from "./connection.ts";

export type Claims = Record<string, string[]>;

const WS = "http://schemas.xmlsoap.org/ws/2005/05/identity/claims";

/** What Entra ID and ADFS send of somebody who has no mailbox. */
const SIGN_IN_NAMES = ["preferred_username", "upn", `${WS}/upn`, `${WS}/name`];

/** The names that Entra ID, Okta, Google and Shibboleth use unless told otherwise. */
const USUAL_NAMES = {
  email: ["email", "mail", `${WS}/emailaddress`, "urn:oid:0.9.2342.19200300.100.1.3", "NameID", ...SIGN_IN_NAMES],
  firstName: ["given_name", "firstName", "givenName", `${WS}/givenname`, "urn:oid:2.5.4.42"],
  lastName: ["family_name", "lastName", "sn", `${WS}/surname`, "urn:oid:2.5.4.4"],
  groups: ["groups", "memberOf", "http://schemas.microsoft.com/ws/2008/06/identity/claims/groups"],
};

/** As the extension reads it at each sign-in. */
export function expand(mapping: Mapping): typeof USUAL_NAMES & Pick<Mapping, "roles"> {
  const names = (field: keyof typeof USUAL_NAMES) => (mapping[field] ? [mapping[field]] : USUAL_NAMES[field]);
  return {
    email: names("email"),
    firstName: names("firstName"),
    lastName: names("lastName"),
    groups: names("groups"),
    roles: mapping.roles,
  };
}

/** Plain values only, each as a list of texts. */
export function toClaims(source: Record<string, unknown>): Claims {
  const isPlain = (value: unknown) => ["string", "number", "boolean"].includes(typeof value);
  const entries = Object.entries(source).map(([name, value]): [string, string[]] => [
    name,
    [value].flat().filter(isPlain).map(String),
  ]);
  if (Object(source._claim_names).groups) entries.push(["hasgroups", ["true"]]);
  return Object.fromEntries(entries.filter(([, values]) => values.length > 0));
}

export const mappedClaims = z.object({
  email: z.string().nullable(),
  firstName: z.string().nullable(),
  lastName: z.string().nullable(),
  groups: z.array(z.string()),
  role: z.enum(TenantRole),
});

/** What a real sign-in would make of these claims. */
export function applyMapping(claims: Claims, mapping: Mapping): z.output<typeof mappedClaims> {
  const names = expand(mapping);
  const values = new Map(Object.entries(claims));
  const roles = new Map(Object.entries(mapping.roles));
  const all = (field: keyof typeof USUAL_NAMES) =>
    names[field].flatMap((name) => values.get(name) ?? []).filter((value) => value.trim());
  const granted = all("groups").flatMap((group) => roles.get(group) ?? []);
  return {
    email: names.email.flatMap((name) => email.safeParse(values.get(name)?.[0]).data ?? [])[0] ?? null,
    firstName: all("firstName")[0] ?? null,
    lastName: all("lastName")[0] ?? null,
    groups: all("groups"),
    role: highestOf(granted),
  };
}

/** Past 200 groups, or 150 in SAML, Entra ID sends a pointer in their place. */
export function leavesGroupsOut(claims: Claims): boolean {
  return claims.hasgroups?.[0] === "true" || "http://schemas.microsoft.com/claims/groups.link" in claims;
}

/** As the extension settles it: the subject that a link gets, and the one that was sent, which an older link may have. */
export function subjectsIn(claims: Claims, issuer: string): { lasting: string; sent: string } {
  const first = (name: string) => claims[name]?.[0];
  const [nameId, directory] = [first("NameID"), first("tid")];
  if (nameId) {
    const lasting =
      first("http://schemas.microsoft.com/identity/claims/objectidentifier") ?? email.safeParse(nameId).data;
    return { lasting: lasting ?? nameId, sent: nameId };
  }
  const sent = first("sub") ?? "";
  return { lasting: (directory && issuer.split("/").includes(directory) && first("oid")) || sent, sent };
}
