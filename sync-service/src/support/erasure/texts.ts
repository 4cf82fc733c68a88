import { CURRENT_IDENTIFIERS } from "../../accounts/users/identifiers.ts";
import { json, type Transaction } from "../../base/db/client.ts";
import { lock } from "../../base/db/locks.ts";
import { emit } from "../../mirror/events/emit.ts";
import { redact } from "./names.ts";
import { distinctiveValuesOf, type PersonIdentifiers } from "./person.ts";

/**
 * Replaces the names and other identifiers of the person who is being erased with "[erased]", in free text that others
 * still need. The rest of the text stays.
 */
export async function redactTexts(tx: Transaction, person: PersonIdentifiers): Promise<void> {
  await redactReasons(tx, person);
  await redactKeyNames(tx, person);
  await redactSettings(tx, person);
  await redactRejectedChanges(tx, person);
}

/**
 * Redacts the free-text `reason` of audit records. A name is left in if the record is about another user or a tenant
 * with the same name, since the reason then refers to that user or tenant.
 */
async function redactReasons(tx: Transaction, person: PersonIdentifiers): Promise<void> {
  const found = await tx.$queryRaw<{ id: string; reason: string; values: string[] }[]>`
    SELECT audit_id AS id, details->>'reason' AS reason, array_agg(wanted) AS values
    FROM jsonb_array_elements_text(${json(distinctiveValuesOf(person))}) AS wanted, audit_details JOIN audit_records a ON a.id = audit_id
    WHERE details->>'reason' IS NOT NULL AND words_in(wanted) <> '{}' AND words_in(details->>'reason') @> words_in(wanted)
      AND NOT EXISTS (SELECT FROM users u, LATERAL (${CURRENT_IDENTIFIERS}) AS held WHERE u.id = a.user_id AND lower(value) = lower(wanted))
      AND NOT EXISTS (SELECT FROM tenants WHERE id = a.tenant_id AND lower(name) = lower(wanted))
    GROUP BY audit_id`;
  await replaceDetail(
    tx,
    "reason",
    found.map(({ id, reason, values }) => ({ id, text: redact(reason, values) })),
  );
}

async function replaceDetail(tx: Transaction, field: string, texts: { id: string; text: string }[]): Promise<void> {
  await tx.$executeRaw`
    UPDATE audit_details SET details = details || jsonb_build_object(${field}::text, r.text)
    FROM jsonb_to_recordset(${json(texts)}) AS r(id uuid, text text) WHERE audit_id = id`;
}

const unreassignedAddressesOf = ({ addresses }: PersonIdentifiers) =>
  addresses.flatMap(({ value, to }) => (to > new Date() ? value : []));

const allIdentifiersOf = (person: PersonIdentifiers) => [
  ...person.names.map(({ value }) => value),
  ...distinctiveValuesOf(person),
  ...unreassignedAddressesOf(person),
];

/**
 * Redacts the names of API keys that the person created. The person named these keys, so even their first name alone
 * probably refers to them, and is redacted too.
 */
async function redactKeyNames(tx: Transaction, person: PersonIdentifiers): Promise<void> {
  const values = allIdentifiersOf(person);
  for (const { tenantId, name } of await tx.apiKey.findMany({ where: { createdBy: { in: person.ids } } })) {
    const redacted = redact(name, values);
    if (redacted === name) continue;
    await tx.$executeRaw`
      WITH keys AS (UPDATE api_keys SET name = ${redacted} WHERE tenant_id = ${tenantId}::uuid AND name = ${name})
      UPDATE audit_details SET details = details || jsonb_build_object('name', ${redacted}::text)
      WHERE details->>'name' = ${name} AND audit_id = ANY (ARRAY(
        SELECT id FROM audit_records WHERE tenant_id = ${tenantId}::uuid AND action = 'api_key.issued'))`;
  }
}

async function redactSettings(tx: Transaction, person: PersonIdentifiers): Promise<void> {
  const values = [...distinctiveValuesOf(person), ...unreassignedAddressesOf(person)];
  const redactStrings = (_: string, each: unknown) => (typeof each === "string" ? redact(each, values) : each);
  const ids = person.ownedTenants.map(({ value }) => value);
  await lock(tx, "tenant", ids);
  for (const { id, settings } of await tx.tenant.findMany({ where: { id: { in: ids } } })) {
    const redacted = JSON.stringify(settings, redactStrings);
    if (redacted === JSON.stringify(settings)) continue;
    await tx.$executeRaw`UPDATE tenants SET settings = ${redacted}::text::jsonb, updated_at = now() WHERE id = ${id}::uuid`;
    await emit(tx, { type: "auth.tenant.updated.v1", tenantId: id, data: { fields: ["settings"] } });
  }
}

/**
 * Redacts the audit records of membership changes that Keycloak rejected. These quote the tenant's name, which may
 * contain the person's name.
 */
async function redactRejectedChanges(tx: Transaction, person: PersonIdentifiers): Promise<void> {
  const found = await tx.$queryRaw<{ id: string; change: string }[]>`
    SELECT id, details->>'change' AS change FROM audit_records JOIN audit_details ON audit_id = id
    WHERE action IN ('change.undone', 'change.stuck') AND details->>'change' IS NOT NULL
      AND tenant_id = ANY (${person.ownedTenants.map(({ value }) => value)}::uuid[])`;
  const values = allIdentifiersOf(person);
  await replaceDetail(
    tx,
    "change",
    found.map(({ id, change }) => ({ id, text: redact(change, values) })),
  );
}
