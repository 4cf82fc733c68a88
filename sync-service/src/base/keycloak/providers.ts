import type KcAdminClient from "@keycloak/keycloak-admin-client";

export const FIRST_LOGIN_FLOW = "cloaksync first login";

export const LEGACY_SUFFIX = "-legacy";

/**
 * The alias of the placeholder identity provider whose links store the ids that imported users had in the system they
 * came from. Nobody signs in through it.
 */
export const legacyProvider = (source: string): string => source + LEGACY_SUFFIX;

const RULES_MAPPER = "cloaksync-rules";

export interface ProviderDefinition {
  alias: string;
  providerId: string;
  displayName: string;
  enabled: boolean;
  hideOnLogin: boolean;
  config: Record<string, string | undefined>;
}

/**
 * Creates or replaces an identity provider. A new provider is created disabled, and is enabled only once it has the
 * mapper that enforces our sign-in rules.
 */
export async function putProvider({ identityProviders }: KcAdminClient, definition: ProviderDefinition): Promise<void> {
  const { alias } = definition;
  // The sync mode is IMPORT, because FORCE would let the provider overwrite a user's email at each sign-in.
  const provider = {
    ...definition,
    trustEmail: true,
    firstBrokerLoginFlowAlias: FIRST_LOGIN_FLOW,
    config: { ...definition.config, syncMode: "IMPORT" },
  };
  const existing =
    (await identityProviders.findOne({ alias })) ??
    (await identityProviders.create({ ...provider, enabled: false }).then(() => identityProviders.findOne({ alias })));
  if (
    !(await identityProviders.findMappers({ alias })).some((mapper) => mapper.identityProviderMapper === RULES_MAPPER)
  ) {
    const identityProviderMapper = {
      name: RULES_MAPPER,
      identityProviderAlias: alias,
      identityProviderMapper: RULES_MAPPER,
      config: { syncMode: "FORCE" },
    };
    await identityProviders.createMapper({ alias, identityProviderMapper });
  }
  await identityProviders.update({ alias }, { ...provider, internalId: existing?.internalId });
}
