import { type Identifier, readIdentifiers } from "../../accounts/users/identifiers.ts";
import { json, type Transaction } from "../../base/db/client.ts";
import { isDistinctive } from "./names.ts";

/** An email address, and the time in which it meant this person and nobody else. */
export interface Address {
  value: string;
  from: Date;
  to: Date;
  /** Their account had it. Any other was only listed by them or by a provider, and proves nothing. */
  ofAccount: boolean;
}

/** What an erasure looks for. */
export interface Person {
  ids: string[];
  addresses: Address[];
  /** Those that nobody else has held since. A subject counts only with its provider, which can assert any text at all. */
  subjects: Identifier[];
  phones: string[];
  names: Identifier[];
  ownedTenants: Identifier[];
}

const [ALWAYS, FOREVER] = [new Date(0), new Date("9999-01-01")];

/** Somebody else's hold on a value. */
type Hold = Pick<Identifier, "provider" | "value" | "since" | "until">;

/** Reads it from the locked users' rows and history. */
export async function readPerson(tx: Transaction, ids: string[]): Promise<Person> {
  const all = await readIdentifiers(tx, ids);
  const ofKind = (...kinds: Identifier["kind"][]) => all.filter(({ kind }) => kinds.includes(kind));
  const emails = ofKind("email");
  const listed = ofKind("contact").filter(({ value }) => !emails.some((email) => email.value === value));
  const [addresses, numbers] = [[...emails, ...listed], ofKind("subject", "phone")];
  const holds = [...(await holdsOnAddresses(tx, ids, addresses)), ...(await holdsOnNumbers(tx, ids, numbers))];
  const othersOn = (own: Identifier) =>
    holds.filter(({ provider, value }) => provider === own.provider && value === own.value);
  const heldLast = (own: Identifier) => othersOn(own).every((other) => endedBefore(other, own));
  return {
    ids,
    addresses: addresses.flatMap((own) => periodOf(own, othersOn(own)) ?? []),
    subjects: ofKind("subject").filter(heldLast),
    phones: ofKind("phone").flatMap((own) => (heldLast(own) ? own.value : [])),
    names: ofKind("name", "name_part"),
    ownedTenants: ofKind("owned_tenant"),
  };
}

/** The names, phones and subjects that mean the person even in a text about somebody else. */
export function distinctiveOf({ names, phones, subjects }: Person): string[] {
  // A first or last name is other people's too, also where it has two words, as García López has.
  const isPartOfFullName = ({ kind, value }: Identifier) =>
    kind === "name_part" && names.some((full) => full.kind === "name" && full.value.includes(value));
  const whole = names.filter((name) => !isPartOfFullName(name));
  return [...new Set([...phones, ...[...whole, ...subjects].map(({ value }) => value)])].filter(isDistinctive);
}

/** Their phones and subjects, for a search of Keycloak's events. A subject needs its provider's alias in the same event. */
export function numbersOf({ phones, subjects }: Person): { text: string; beside: string }[] {
  return [...phones.map((value) => ({ value, provider: "" })), ...subjects]
    .filter(({ value }) => isDistinctive(value))
    .map(({ value, provider }) => ({ text: value, beside: provider }));
}

const endedBefore = (other: Hold, own: Hold) => other.until !== null && other.until <= (own.until ?? FOREVER);

/**
 * An address is the person's from when its previous holder gave it up, since they may be invited before they sign up. It stays
 * theirs after they have given it up, unless it has a next holder. One that somebody else had first and kept is never theirs,
 * and neither is one that they only listed and that anybody else has had.
 */
function periodOf(own: Identifier, others: Hold[]): Address | undefined {
  const ofAccount = own.kind === "email";
  const later = others.filter((other) => !endedBefore(other, own));
  if (ofAccount ? later.some(({ since }) => since <= own.since) : others.length > 0) return undefined;
  const starts = others.flatMap((other) => (other.until && endedBefore(other, own) ? other.until.getTime() : []));
  const ends = later.map(({ since }) => Math.min(since.getTime(), (own.until ?? FOREVER).getTime()));
  const [from, to] = [Math.max(ALWAYS.getTime(), ...starts), Math.min(FOREVER.getTime(), ...ends)];
  return { value: own.value, from: new Date(from), to: new Date(to), ofAccount };
}

/** Other accounts, and whoever was invited or provisioned under an address after the person had given it up. */
function holdsOnAddresses(tx: Transaction, ids: string[], addresses: Identifier[]): Promise<Hold[]> {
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

/** Of subjects and phones. Only the end of a hold counts. */
function holdsOnNumbers(tx: Transaction, ids: string[], numbers: Identifier[]): Promise<Hold[]> {
  return tx.$queryRaw`
    SELECT own.provider, own.value, now() AS since, other.until
    FROM jsonb_to_recordset(${json(numbers)}) AS own(kind identifier_kind, provider text, value text), LATERAL (
      SELECT user_id, until FROM identifier_history WHERE (kind, provider, value) = (own.kind, own.provider, own.value)
      UNION ALL SELECT user_id, NULL FROM identities WHERE (provider, subject) = (own.provider, own.value)
      UNION ALL SELECT user_id, NULL FROM identity_clashes WHERE (provider, subject) = (own.provider, own.value)
      UNION ALL SELECT user_id, NULL FROM contact_channels WHERE own.kind = 'phone' AND value = own.value
      UNION ALL SELECT id, deleted_at FROM users WHERE own.kind = 'phone' AND attributes->'phoneNumber'->>0 = own.value
    ) AS other WHERE user_id <> ALL (${ids}::uuid[])`;
}
