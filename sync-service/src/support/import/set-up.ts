import { z } from "zod";
import type { Tenant } from "../../base/db/generated/client.ts";
import { callAdmin } from "../../base/keycloak/admin.ts";
import { FIREBASE_PROVIDER } from "../../base/keycloak/providers.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import type { HashParameters } from "./import.ts";
import { base64, FileError } from "./person.ts";

const hashConfig = z.object({
  base64_signer_key: base64,
  base64_salt_separator: base64,
  rounds: z.coerce.number().int().min(1).max(8),
  mem_cost: z.coerce.number().int().min(1).max(14),
});

/** The text as Firebase's console shows it, or the same as JSON. */
export function parseHashConfig(text: string): HashParameters {
  const pairs = [...text.matchAll(/(\w+)"?\s*:\s*"?([\w+/=-]+)/g)].map(([, name, value]) => [name, value]);
  const { data, error } = hashConfig.safeParse(Object.fromEntries(pairs));
  if (!data) throw new FileError(`${error.issues.map(({ path }) => path.join()).join(" and ")} is missing or wrong`);
  return {
    signerKey: data.base64_signer_key,
    saltSeparator: data.base64_salt_separator,
    rounds: data.rounds,
    memCost: data.mem_cost,
  };
}

/** Keycloak shows a link only if its provider exists. This one stays disabled, and its addresses lead nowhere. */
export async function addFirebaseProvider({ db, keycloak }: Mirror, tenant: Tenant | undefined): Promise<void> {
  const [alias, nowhere] = [FIREBASE_PROVIDER, "https://firebase.invalid"];
  const config = {
    clientId: "none",
    clientAuthMethod: "client_secret_post",
    authorizationUrl: nowhere,
    tokenUrl: nowhere,
  };
  await callAdmin(keycloak, async ({ identityProviders }) => {
    if (await identityProviders.findOne({ alias })) return;
    await identityProviders.create({
      alias,
      displayName: "Firebase",
      providerId: "oidc",
      enabled: false,
      hideOnLogin: true,
      config,
    });
  });
  if (!tenant) return;
  await db.tenantProvider.createMany({
    data: [
      { tenantId: tenant.id, kind: "firebase", name: "Firebase", alias: `firebase-${tenant.id}`, status: "disabled" },
    ],
    skipDuplicates: true,
  });
}
