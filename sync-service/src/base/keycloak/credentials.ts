import { z } from "zod";
import { callAdmin, idOf, unlessGone } from "./admin.ts";
import type { ServiceAccount } from "./service-account.ts";

export const credential = z
  .object({
    id: z.string(),
    type: z
      .string()
      .meta({ description: "password, otp, webauthn, email-code, recovery-authn-codes or webauthn-passwordless." }),
    label: z.string().nullable(),
    createdAt: z.iso.datetime().nullable(),
  })
  .meta({ id: "Credential" });

export type Credential = z.output<typeof credential>;

/** What kinds a user has, and nothing of what they hold. */
export async function listCredentials(keycloak: ServiceAccount, keycloakId: string): Promise<Credential[]> {
  const stored = await callAdmin(keycloak, (admin) => admin.users.getCredentials({ id: keycloakId }));
  return stored.map((each) => ({
    id: idOf(each, "credential"),
    type: each.type ?? "",
    label: each.userLabel ?? null,
    createdAt: each.createdDate ? new Date(each.createdDate).toISOString() : null,
  }));
}

/** Passes over one that is gone, or whose user is. */
export async function deleteCredentials(keycloak: ServiceAccount, keycloakId: string, ids: string[]): Promise<void> {
  for (const credentialId of ids)
    await callAdmin(keycloak, (admin) => admin.users.deleteCredential({ id: keycloakId, credentialId })).catch(
      unlessGone,
    );
}

/** Any other type counts as a second factor at sign-in, also one that we cannot check. */
const NOT_SECOND_FACTORS = ["password", "password-history", "kerberos", "webauthn-passwordless"];

export const secondFactorsIn = (held: Credential[]): Credential[] =>
  held.filter(({ type }) => !NOT_SECOND_FACTORS.includes(type));

/** The credential with this id. Recovery codes go with the last other factor: alone, they would be asked for at every sign-in. */
export function withLoneRecoveryCodes(held: Credential[], credentialId: string): Credential[] {
  const factors = secondFactorsIn(held);
  const isLast =
    factors.some(({ id }) => id === credentialId) &&
    factors.every(({ id, type }) => id === credentialId || type === "recovery-authn-codes");
  return isLast ? factors : held.filter(({ id }) => id === credentialId);
}
