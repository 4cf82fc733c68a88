import type KcAdminClient from "@keycloak/keycloak-admin-client";
import type ClientRepresentation from "@keycloak/keycloak-admin-client/lib/defs/clientRepresentation.js";
import { API_CLIENT_ID } from "../../api/access/tokens.ts";
import { idOf } from "../../base/keycloak/admin.ts";
import type { Step } from "./plan.ts";

/** The attribute of a role or client that we made, or that the operator handed over. */
export const MANAGED = "cloaksync.managed";

export const KEYS_NOTE = "cloaksync.keyRotation";

/** The attributes of our own client, where the set-up is recorded so that the realm itself stays as it was. */
export type Notes = Record<string, string | undefined>;

export async function findClient(admin: KcAdminClient, clientId: string): Promise<ClientRepresentation | undefined> {
  return (await admin.clients.find({ clientId }))[0];
}

/** Sends all of the client back, because an update turns some of what it leaves out off. */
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

/** An empty value removes the note. */
export function writeNotes(admin: KcAdminClient, notes: Notes): Promise<void> {
  return updateClient(admin, API_CLIENT_ID, { attributes: notes });
}

export function noteStep(admin: KcAdminClient, description: string, notes: Notes): Step {
  return { description, apply: () => writeNotes(admin, notes) };
}
