import { z } from "zod";
import { callAdmin, idOf, ignoreNotFound } from "./admin.ts";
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

/** Lists a user's credentials, without their secret data. */
export async function listCredentials(keycloak: ServiceAccount, keycloakId: string): Promise<Credential[]> {
  const stored = await callAdmin(keycloak, (admin) => admin.users.getCredentials({ id: keycloakId }));
  return stored.map((each) => ({
    id: idOf(each, "credential"),
    type: each.type ?? "",
    label: each.userLabel ?? null,
    createdAt: each.createdDate ? new Date(each.createdDate).toISOString() : null,
  }));
}

/** Deletes a user's credentials. It is not an error if a credential, or the user, no longer exists. */
export async function deleteCredentials(keycloak: ServiceAccount, keycloakId: string, ids: string[]): Promise<void> {
  for (const credentialId of ids)
    await callAdmin(keycloak, (admin) => admin.users.deleteCredential({ id: keycloakId, credentialId })).catch(
      ignoreNotFound,
    );
}

/**
 * Every credential type not listed here counts as a second factor at sign-in, even one that our login flow in Keycloak
 * cannot verify.
 */
const NOT_SECOND_FACTORS = ["password", "password-history", "kerberos", "webauthn-passwordless"];

export const secondFactorsIn = (credentials: Credential[]): Credential[] =>
  credentials.filter(({ type }) => !NOT_SECOND_FACTORS.includes(type));

/**
 * Returns the credentials to delete when `credentialId` is deleted. If it is the user's last second factor apart from
 * recovery codes, the codes are included: left alone, they would be asked for at every sign-in.
 */
export function credentialsToDelete(credentials: Credential[], credentialId: string): Credential[] {
  const factors = secondFactorsIn(credentials);
  const isLast =
    factors.some(({ id }) => id === credentialId) &&
    factors.every(({ id, type }) => id === credentialId || type === "recovery-authn-codes");
  return isLast ? factors : credentials.filter(({ id }) => id === credentialId);
}
