import { z } from "zod";
import { highestRole } from "../../api/access/permissions.ts";
import { TenantRole } from "../../base/db/generated/enums.ts";
import { email } from "../../base/http/normalized-fields.ts";
import type { Mapping } from "./connection.ts";

export type Claims = Record<string, string[]>;

const WS_CLAIMS = "http://schemas.xmlsoap.org/ws/2005/05/identity/claims";

/** Claims that hold the sign-in name. Entra ID and ADFS send these, but no email, for a user without a mailbox. */
const SIGN_IN_NAMES = ["preferred_username", "upn", `${WS_CLAIMS}/upn`, `${WS_CLAIMS}/name`];

/** The claim names that Entra ID, Okta, Google and Shibboleth use by default, in the order in which they are tried. */
const DEFAULT_CLAIM_NAMES = {
  email: [
    "email",
    "mail",
    `${WS_CLAIMS}/emailaddress`,
    "urn:oid:0.9.2342.19200300.100.1.3",
    "NameID",
    ...SIGN_IN_NAMES,
  ],
  firstName: ["given_name", "firstName", "givenName", `${WS_CLAIMS}/givenname`, "urn:oid:2.5.4.42"],
  lastName: ["family_name", "lastName", "sn", `${WS_CLAIMS}/surname`, "urn:oid:2.5.4.4"],
  groups: ["groups", "memberOf", "http://schemas.microsoft.com/ws/2008/06/identity/claims/groups"],
};

/**
 * Fills in the default claim names for each field that the admin has not mapped. The Keycloak extension reads the
 * mapping in this form at each sign-in.
 */
export function expandMapping(mapping: Mapping): typeof DEFAULT_CLAIM_NAMES & Pick<Mapping, "roles"> {
  const names = (field: keyof typeof DEFAULT_CLAIM_NAMES) =>
    mapping[field] ? [mapping[field]] : DEFAULT_CLAIM_NAMES[field];
  return {
    email: names("email"),
    firstName: names("firstName"),
    lastName: names("lastName"),
    groups: names("groups"),
    roles: mapping.roles,
  };
}

/**
 * Converts each claim to a list of strings. Nested objects and claims without a value are dropped. If `_claim_names`
 * says that the groups did not fit into the token, the result has the claim `hasgroups`.
 */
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

/** Returns the email, names, groups and tenant role that a real sign-in would derive from these claims. */
export function applyMapping(claims: Claims, mapping: Mapping): z.output<typeof mappedClaims> {
  const names = expandMapping(mapping);
  const values = new Map(Object.entries(claims));
  const roles = new Map(Object.entries(mapping.roles));
  const all = (field: keyof typeof DEFAULT_CLAIM_NAMES) =>
    names[field].flatMap((name) => values.get(name) ?? []).filter((value) => value.trim());
  const granted = all("groups").flatMap((group) => roles.get(group) ?? []);
  return {
    email: names.email.flatMap((name) => email.safeParse(values.get(name)?.[0]).data ?? [])[0] ?? null,
    firstName: all("firstName")[0] ?? null,
    lastName: all("lastName")[0] ?? null,
    groups: all("groups"),
    role: highestRole(granted),
  };
}

/** Whether Entra ID has left the groups out. For a user with over 200 groups (150 in SAML), it sends only a marker. */
export function hasGroupsOverage(claims: Claims): boolean {
  return claims.hasgroups?.[0] === "true" || "http://schemas.microsoft.com/claims/groups.link" in claims;
}

/**
 * Picks the user's subject in the same way as the Keycloak extension. `stable` is the subject that is stored in a new
 * federated identity, such as Entra ID's object id. `sent` is the raw `sub` or NameID, which an older federated
 * identity may still hold.
 */
export function subjectsIn(claims: Claims, issuer: string): { stable: string; sent: string } {
  const first = (name: string) => claims[name]?.[0];
  const [nameId, entraTenantId] = [first("NameID"), first("tid")];
  if (nameId) {
    const lasting =
      first("http://schemas.microsoft.com/identity/claims/objectidentifier") ?? email.safeParse(nameId).data;
    return { stable: lasting ?? nameId, sent: nameId };
  }
  const sent = first("sub") ?? "";
  return { stable: (entraTenantId && issuer.split("/").includes(entraTenantId) && first("oid")) || sent, sent };
}
