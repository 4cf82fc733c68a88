import type KcAdminClient from "@keycloak/keycloak-admin-client";
import type ClientRepresentation from "@keycloak/keycloak-admin-client/lib/defs/clientRepresentation.js";
import { API_CLIENT_ID } from "../../api/access/tokens.ts";
import { idOf } from "../../base/keycloak/admin.ts";
import type { Step } from "./plan.ts";

/**
 * The attribute that marks a role or client as managed by Cloaksync: we created it, or the operator handed it over with
 * `cloaksync realm apply --adopt`.
 */
export const MANAGED = "cloaksync.managed";

export const KEYS_NOTE = "cloaksync.keyRotation";

/**
 * "Notes" are attributes of our own Keycloak client, `cloaksync`. We record the realm's set-up there so that the
 * realm's own attributes stay untouched.
 */
export type Notes = Record<string, string | undefined>;

export async function findClient(admin: KcAdminClient, clientId: string): Promise<ClientRepresentation | undefined> {
  return (await admin.clients.find({ clientId }))[0];
}

/** Updates a client by sending its full representation, because Keycloak turns off some settings that are omitted. */
export async function updateClient(
  admin: KcAdminClient,
  clientId: string,
  { attributes, ...fields }: ClientRepresentation,
): Promise<void> {
  const current = await findClient(admin, clientId);
  await admin.clients.update(
    { id: idOf(current, `client ${clientId}`) },
    { ...current, ...fields, attributes: { ...current?.attributes, ...attributes } },
  );
}

/** Writes the given notes and leaves the others unchanged. An empty value deletes a note. */
export function writeNotes(admin: KcAdminClient, notes: Notes): Promise<void> {
  return updateClient(admin, API_CLIENT_ID, { attributes: notes });
}

export function noteStep(admin: KcAdminClient, description: string, notes: Notes): Step {
  return { description, apply: () => writeNotes(admin, notes) };
}
