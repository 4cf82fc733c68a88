import { type Identifier, readIdentifiers } from "../../accounts/users/identifiers.ts";
import { json, type Transaction } from "../../base/db/client.ts";
import { isDistinctive } from "./names.ts";

/** An email address, and the period during which it identified this person and no other. */
export interface Address {
  value: string;
  from: Date;
  to: Date;
  /**
   * True if it was the account's own email. False if only the user's profile or an identity provider listed it, which
   * does not prove that it belonged to them.
   */
  ofAccount: boolean;
}

/** The identifiers of one person, across all of their merged accounts, that an erasure searches for. */
export interface PersonIdentifiers {
  ids: string[];
  addresses: Address[];
  /**
   * The person's ids at identity providers, except those that another user has had since. A subject must be matched
   * together with its provider, because a provider can use any text as a subject.
   */
  subjects: Identifier[];
  phones: string[];
  names: Identifier[];
  ownedTenants: Identifier[];
}

const [EARLIEST, LATEST] = [new Date(0), new Date("9999-01-01")];

/** The period during which a user had an email address, phone number or subject. */
type Ownership = Pick<Identifier, "provider" | "value" | "since" | "until">;

/** Collects the person's current and former identifiers. `ids` are their user ids, which the caller should lock. */
export async function readPersonIdentifiers(tx: Transaction, ids: string[]): Promise<PersonIdentifiers> {
  const all = await readIdentifiers(tx, ids);
  const ofKind = (...kinds: Identifier["kind"][]) => all.filter(({ kind }) => kinds.includes(kind));
  const emails = ofKind("email");
  const listed = ofKind("contact").filter(({ value }) => !emails.some((email) => email.value === value));
  const [addresses, subjectsAndPhones] = [[...emails, ...listed], ofKind("subject", "phone")];
  const otherOwners = [
    ...(await otherOwnersOfAddresses(tx, ids, addresses)),
    ...(await otherOwnersOfSubjectsAndPhones(tx, ids, subjectsAndPhones)),
  ];
  const otherOwnersOf = (own: Identifier) =>
    otherOwners.filter(({ provider, value }) => provider === own.provider && value === own.value);
  const isLastOwner = (own: Identifier) => otherOwnersOf(own).every((other) => endedBefore(other, own));
  return {
    ids,
    addresses: addresses.flatMap((own) => periodOf(own, otherOwnersOf(own)) ?? []),
    subjects: ofKind("subject").filter(isLastOwner),
    phones: ofKind("phone").flatMap((own) => (isLastOwner(own) ? own.value : [])),
    names: ofKind("name", "name_part"),
    ownedTenants: ofKind("owned_tenant"),
  };
}

/** Returns the names, phones and subjects that are specific enough to identify the person in text about other users. */
export function distinctiveValuesOf({ names, phones, subjects }: PersonIdentifiers): string[] {
  // Skip a first or last name on its own, which other people share even if it has two words, like García López.
  const isPartOfFullName = ({ kind, value }: Identifier) =>
    kind === "name_part" && names.some((full) => full.kind === "name" && full.value.includes(value));
  const whole = names.filter((name) => !isPartOfFullName(name));
  return [...new Set([...phones, ...[...whole, ...subjects].map(({ value }) => value)])].filter(isDistinctive);
}

/**
 * Returns the person's phones and subjects as search terms for Keycloak's events. For a subject, `beside` is the
 * provider's alias, which must appear in the same event.
 */
export function phonesAndSubjectsOf({ phones, subjects }: PersonIdentifiers): { text: string; beside: string }[] {
  return [...phones.map((value) => ({ value, provider: "" })), ...subjects]
    .filter(({ value }) => isDistinctive(value))
    .map(({ value, provider }) => ({ text: value, beside: provider }));
}

const endedBefore = (other: Ownership, own: Ownership) => other.until !== null && other.until <= (own.until ?? LATEST);

/**
 * Returns the period during which an email address belonged to the person, or undefined if it never did.
 *
 * The period starts when the previous owner gave the address up, because the person may have been invited before
 * signing up. It has no end, even if the person changed their email, unless the address has a next owner.
 *
 * An address is never the person's if another user had it first and kept it. An address that was only listed as a
 * contact is not theirs if any other user has ever had it.
 */
function periodOf(own: Identifier, others: Ownership[]): Address | undefined {
  const ofAccount = own.kind === "email";
  const later = others.filter((other) => !endedBefore(other, own));
  if (ofAccount ? later.some(({ since }) => since <= own.since) : others.length > 0) return undefined;
  const starts = others.flatMap((other) => (other.until && endedBefore(other, own) ? other.until.getTime() : []));
  const ends = later.map(({ since }) => Math.min(since.getTime(), (own.until ?? LATEST).getTime()));
  const [from, to] = [Math.max(EARLIEST.getTime(), ...starts), Math.min(LATEST.getTime(), ...ends)];
  return { value: own.value, from: new Date(from), to: new Date(to), ofAccount };
}

/**
 * Finds the other owners of these addresses: other accounts, and anyone who was invited or provisioned over SCIM under
 * an address after the person had given it up.
 */
function otherOwnersOfAddresses(tx: Transaction, ids: string[], addresses: Identifier[]): Promise<Ownership[]> {
  return tx.$queryRaw`
    SELECT '' AS provider, own.value, other.* FROM jsonb_to_recordset(${json(addresses)}) AS own(value text, until timestamptz), LATERAL (
      SELECT coalesce(h.since, u.created_at) AS since, CASE WHEN lower(u.email) = own.value THEN u.deleted_at ELSE h.until END AS until
      FROM (SELECT id FROM users WHERE lower(email) = own.value
        UNION SELECT user_id FROM identifier_history WHERE value = own.value AND kind = 'email') AS holder
      JOIN users u USING (id) LEFT JOIN identifier_history h ON (user_id, kind, value) = (u.id, 'email', own.value)
      WHERE u.id <> ALL (${ids}::uuid[])
      UNION ALL SELECT updated_at, NULL FROM directory_users
      WHERE email = own.value AND updated_at > own.until AND coalesce(user_id <> ALL (${ids}::uuid[]), true)
      UNION ALL SELECT at, NULL FROM audit_details JOIN audit_records ON id = audit_id
      WHERE strpos(details::text, '@') > 0 AND addresses_in(details::text) && addresses_in(own.value)
        AND details->>'email' = own.value AND action IN ('invitation.sent', 'setup_link.created') AND at > own.until
    ) AS other`;
}

/** Finds the other users who have had these subjects and phones. Only `until` is used, so `since` is a placeholder. */
function otherOwnersOfSubjectsAndPhones(
  tx: Transaction,
  ids: string[],
  subjectsAndPhones: Identifier[],
): Promise<Ownership[]> {
  return tx.$queryRaw`
    SELECT own.provider, own.value, now() AS since, other.until
    FROM jsonb_to_recordset(${json(subjectsAndPhones)}) AS own(kind identifier_kind, provider text, value text), LATERAL (
      SELECT user_id, until FROM identifier_history WHERE (kind, provider, value) = (own.kind, own.provider, own.value)
      UNION ALL SELECT user_id, NULL FROM identities WHERE (provider, subject) = (own.provider, own.value)
      UNION ALL SELECT user_id, NULL FROM identity_clashes WHERE (provider, subject) = (own.provider, own.value)
      UNION ALL SELECT user_id, NULL FROM contact_channels WHERE own.kind = 'phone' AND value = own.value
      UNION ALL SELECT id, deleted_at FROM users WHERE own.kind = 'phone' AND attributes->'phoneNumber'->>0 = own.value
    ) AS other WHERE user_id <> ALL (${ids}::uuid[])`;
}
