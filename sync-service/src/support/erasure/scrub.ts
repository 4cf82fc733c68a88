import { DAYS_VALID } from "../../accounts/invitations/send.ts";
import { anonymiseAuditAndTerms } from "../../accounts/users/anonymise.ts";
import { json, Prisma, type Transaction } from "../../base/db/client.ts";
import { english, message } from "../../base/messages.ts";
import { ENTERPRISE_SCHEMA } from "../../sso/scim/attributes.ts";
import { involving } from "../merges/representation.ts";
import { containsAddress, withAddresses } from "./addresses.ts";
import type { PersonIdentifiers } from "./person.ts";
import { scrubQueuedEvents } from "./queued-events.ts";
import { redactTexts } from "./texts.ts";

const MANAGER_PATH = [ENTERPRISE_SCHEMA, "manager"];
const MEMBERSHIP_STAYS_TEMPLATE = english(message("api.merge.membershipStays", { tenant: "%s" }));

/**
 * Deletes or anonymises the data about the person who is being erased, including data that is keyed by their email
 * address or by their id at an identity provider. The caller must have locked the `users` rows of the person's
 * accounts, and afterwards clears those rows, the person's former identifiers and their unsent mails.
 */
export async function scrubUsers(tx: Transaction, person: PersonIdentifiers): Promise<void> {
  const { ids } = person;
  const userId = { in: ids };
  await redactTexts(tx, person);
  await scrubDirectories(tx, person);
  await scrubAddresses(tx, person);
  await scrubSubjects(tx, person);
  await anonymiseAuditAndTerms(tx, ids);
  await tx.profile.deleteMany({ where: { userId } });
  await tx.contactChannel.deleteMany({ where: { userId } });
  await tx.registration.deleteMany({ where: { userId } });
  await tx.kindRole.deleteMany({ where: { userId } });
  await tx.removal.deleteMany({ where: { userId } });
  await tx.membershipRevocation.deleteMany({ where: { userId } });
  await tx.formerMembership.deleteMany({ where: { userId } });
  await tx.userMetadata.deleteMany({ where: { userId } });
  await tx.session.deleteMany({ where: { userId } });
  await tx.ssoTest.deleteMany({ where: { actorId: userId } });
  await tx.merge.deleteMany({ where: { ...involving(...ids), state: "PREVIEW" } });
  await tx.merge.updateMany({ where: involving(...ids), data: { plan: {}, error: null } });
  await scrubQueuedEvents(tx, person);
  await scrubRecentChanges(tx, person);
}

/**
 * Deletes the person's SCIM users and leaver records (the records that a SCIM directory deactivated them), and removes
 * the person as the manager of other SCIM users.
 *
 * A SCIM user with the person's address belongs to someone else, and is not deleted, if it is linked to another account
 * or is a new employee waiting for the address to be freed (`address_held`).
 */
async function scrubDirectories(tx: Transaction, person: PersonIdentifiers): Promise<void> {
  const ids = Prisma.sql`${person.ids}::uuid[]`;
  await tx.$executeRaw`
    ${withAddresses(person)}, gone AS (
      DELETE FROM directory_users WHERE NOT address_held AND id = ANY (ARRAY(
        SELECT id FROM directory_users WHERE user_id = ANY (${ids})
        UNION SELECT id FROM directory_users JOIN address ON email = value
        WHERE "ofAccount" AND user_id IS NULL AND updated_at BETWEEN "from" AND "to"))
      RETURNING id, directory_id, external_id, user_name
    ), reports AS (
      UPDATE directory_users report SET attributes = attributes #- ${MANAGER_PATH}::text[] FROM gone
      WHERE report.directory_id = gone.directory_id AND report.id NOT IN (SELECT id FROM gone)
        AND lower(attributes #> ${MANAGER_PATH}::text[] ->> 'value') IN (gone.id::text, lower(gone.external_id), gone.user_name)
    )
    DELETE FROM leavers WHERE user_id = ANY (${ids}) OR user_id IS NULL
      AND email = ANY (ARRAY(SELECT value FROM address WHERE "ofAccount" AND "to" > now()))`;
}

async function scrubAddresses(tx: Transaction, person: PersonIdentifiers): Promise<void> {
  const sentWhileOwned = Prisma.sql`expires_at - make_interval(hours => ${DAYS_VALID * 24}::int) BETWEEN "from" AND "to"`;
  await tx.$executeRaw`
    ${withAddresses(person)}, invited AS (
      DELETE FROM invitations USING address WHERE email = value AND ${sentWhileOwned}
    ), links AS (
      UPDATE setup_links SET email = NULL FROM address WHERE email = value AND ${sentWhileOwned}
    ), history AS (
      DELETE FROM identifier_history h USING address
      WHERE h.value = address.value AND kind = 'contact' AND until BETWEEN "from" AND "to" AND user_id <> ALL (${person.ids}::uuid[])
    ), tests AS (
      DELETE FROM sso_tests WHERE ${containsAddress("result::text", "least(expires_at, now())")}
    )
    DELETE FROM audit_details WHERE audit_id = ANY (ARRAY(
      SELECT audit_id FROM audit_details JOIN audit_records ON id = audit_id WHERE strpos(details::text, '@') > 0
        AND addresses_in(details::text) && addresses_in(${person.addresses.map(({ value }) => value).join(" ")})
        AND ${containsAddress("details::text", "at")}))`;
}

/** Removes the person's identity provider subjects, including from the records of users who had a subject earlier. */
async function scrubSubjects(tx: Transaction, { ids, subjects }: PersonIdentifiers): Promise<void> {
  // This condition lets PostgreSQL narrow the rows with an index. The (provider, subject) check next to it is exact.
  const hasSubject = (column: string) =>
    Prisma.sql`${Prisma.raw(column)}->>'subject' = ANY (${subjects.map(({ value }) => value)}::text[])`;
  await tx.$executeRaw`
    WITH held AS (
      SELECT * FROM jsonb_to_recordset(${json(subjects)}) AS r(provider text, value text)
    ), details AS (
      DELETE FROM audit_details WHERE ${hasSubject("details")}
        AND (coalesce(details->>'provider', (SELECT provider FROM audit_records WHERE id = audit_id)), details->>'subject') IN (TABLE held)
    ), tests AS (
      DELETE FROM sso_tests WHERE (
        (SELECT alias FROM tenant_providers WHERE id = provider_id),
        coalesce(result #>> '{claims,NameID,0}', result #>> '{claims,sub,0}')) IN (TABLE held)
    ), history AS (
      DELETE FROM identifier_history h USING held
      WHERE (kind, h.provider, h.value) = ('subject', held.provider, held.value) AND user_id <> ALL (${ids}::uuid[])
    )
    UPDATE events SET data = data || '{"subject": ""}'
    WHERE data->>'subject' <> '' AND (user_id = ANY (${ids}::uuid[])
      OR ${hasSubject("data")} AND (data->>'provider', data->>'subject') IN (TABLE held))`;
}

/**
 * `recent_changes` is the cache invalidation log, and can contain a former employee's email address. Such entries are
 * replaced with `*`, which invalidates everything, so no instance misses an invalidation.
 */
async function scrubRecentChanges(tx: Transaction, { addresses }: PersonIdentifiers): Promise<void> {
  await tx.$executeRaw`
    WITH noted AS (DELETE FROM recent_changes WHERE subject = ANY (${addresses.map(({ value }) => value)}::text[]) RETURNING transaction_id)
    INSERT INTO recent_changes (transaction_id, subject) SELECT DISTINCT transaction_id, '*' FROM noted ON CONFLICT DO NOTHING`;
}

/** Clears the data and names of tenants that are erased with their only member. They are often named after the user. */
export async function scrubTenants(tx: Transaction, ids: string[]): Promise<void> {
  const tenantId = { in: ids };
  await tx.$executeRaw`
    DELETE FROM audit_details WHERE audit_id = ANY (ARRAY(SELECT id FROM audit_records WHERE tenant_id = ANY (${ids}::uuid[])))`;
  await tx.tenantMetadata.deleteMany({ where: { tenantId } });
  await tx.directory.deleteMany({ where: { tenantId } });
  await tx.domain.deleteMany({ where: { tenantId } });
  await tx.apiKey.deleteMany({ where: { tenantId } });
  await tx.invitation.deleteMany({ where: { tenantId } });
  await tx.setupLink.deleteMany({ where: { tenantId } });
  await tx.$executeRaw`
    UPDATE tenants SET slug = id, organization_name = id, name = NULL, settings = '{}' WHERE id = ANY (${ids}::uuid[])`;
}

/**
 * Replaces the tenants' old slugs and names with the current ones, in stored events and in the plans of other users'
 * account merges.
 */
export async function scrubCopiedNames(tx: Transaction, ids: string[]): Promise<void> {
  if (ids.length === 0) return;
  await tx.$executeRaw`
    WITH tenant AS (
      SELECT id, slug, coalesce(name, organization_name) AS name FROM tenants WHERE id = ANY (${ids}::uuid[])
    ), plans AS (
      UPDATE merges SET plan = jsonb_set(plan, '{moves,memberships}', (
        SELECT jsonb_agg(moved || jsonb_strip_nulls(jsonb_build_object('name', name)) ORDER BY place)
        FROM jsonb_array_elements(plan #> '{moves,memberships}') WITH ORDINALITY AS m(moved, place)
        LEFT JOIN tenant ON tenant.id::text = moved->>'tenantId'))
      WHERE jsonb_exists_any(jsonb_path_query_array(plan, '$.moves.memberships[*].tenantId'), ${ids}::text[])
    )
    UPDATE events SET data = data || jsonb_build_object('slug', slug) FROM tenant
    WHERE tenant_id = tenant.id AND data->>'slug' IS NOT NULL`;
  await dropOutdatedWarnings(tx, ids);
}

/**
 * Removes the warnings in merge plans that quote an old tenant name. The warning that a membership stays with the
 * merge's source account has the tenant's name but not its id. So it is kept only if the source is still a member of a
 * tenant with that name.
 */
async function dropOutdatedWarnings(tx: Transaction, tenantIds: string[]): Promise<void> {
  await tx.$executeRaw`
    WITH person AS (
      SELECT user_id FROM memberships WHERE tenant_id = ANY (${tenantIds}::uuid[])
      UNION SELECT user_id FROM removals WHERE tenant_id = ANY (${tenantIds}::uuid[])
    ), kept AS (
      SELECT DISTINCT m.id, (
        SELECT jsonb_build_object('names', jsonb_agg(shown), 'texts', jsonb_agg(format(${MEMBERSHIP_STAYS_TEMPLATE}::text, shown)))
        FROM memberships JOIN tenants t ON t.id = tenant_id, coalesce(name, organization_name) AS shown WHERE user_id = source_id
      ) AS vars FROM person JOIN merges m ON user_id IN (source_id, target_id)
    )
    UPDATE merges SET plan = jsonb_set(
      jsonb_set(plan, '{warnings}', jsonb_path_query_array(plan,
        '$.warnings[*] ? (!(@ starts with "The target was removed from ") || @ == $texts[*])', vars), false),
      '{warningMessages}', jsonb_path_query_array(plan,
        '$.warningMessages[*] ? (@.id != "api.merge.membershipStays" || @.values.tenant == $names[*])', vars), false)
    FROM kept WHERE merges.id = kept.id`;
}
