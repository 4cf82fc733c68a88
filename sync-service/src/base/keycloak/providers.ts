import type KcAdminClient from "@keycloak/keycloak-admin-client";

export const FIRST_LOGIN_FLOW = "cloaksync first login";

export const LEGACY = "-legacy";

/** Holds the ids that imported people had at a source. Nobody signs in through it. */
export const legacyProvider = (source: string): string => source + LEGACY;

const RULES = "cloaksync-rules";

export interface ProviderDefinition {
  alias: string;
  providerId: string;
  displayName: string;
  enabled: boolean;
  hideOnLogin: boolean;
  config: Record<string, string | undefined>;
}

/** Creates or replaces a provider. It is never enabled without the mapper that holds it to the rules. */
export async function putProvider({ identityProviders }: KcAdminClient, definition: ProviderDefinition): Promise<void> {
  const { alias } = definition;
  // IMPORT, because FORCE would let the provider rewrite an account's email.
  const provider = {
    ...definition,
    trustEmail: true,
    firstBrokerLoginFlowAlias: FIRST_LOGIN_FLOW,
    config: { ...definition.config, syncMode: "IMPORT" },
  };
  const existing =
    (await identityProviders.findOne({ alias })) ??
    (await identityProviders.create({ ...provider, enabled: false }).then(() => identityProviders.findOne({ alias })));
  if (!(await identityProviders.findMappers({ alias })).some((mapper) => mapper.identityProviderMapper === RULES)) {
    const identityProviderMapper = {
      name: RULES,
      identityProviderAlias: alias,
      identityProviderMapper: RULES,
      config: { syncMode: "FORCE" },
    };
    await identityProviders.createMapper({ alias, identityProviderMapper });
  }
  await identityProviders.update({ alias }, { ...provider, internalId: existing?.internalId });
}
