import { isDeepStrictEqual } from "node:util";
import type KcAdminClient from "@keycloak/keycloak-admin-client";
import type ClientRepresentation from "@keycloak/keycloak-admin-client/lib/defs/clientRepresentation.js";
import type ProtocolMapperRepresentation from "@keycloak/keycloak-admin-client/lib/defs/protocolMapperRepresentation.js";
import { CALLBACK_PATH } from "../../accounts/browser-apps/apps.ts";
import type { Config } from "../../accounts/config.ts";
import { API_CLIENT_ID } from "../../api/access/tokens.ts";
import { idOf } from "../../base/keycloak/admin.ts";
import { findClient, MANAGED, noteStep, updateClient } from "./client-attributes.ts";
import type { Plan, Step } from "./plan.ts";
import { AUDIENCE_MAPPER, isOurClient, type RealmContext } from "./realm-context.ts";
import { planAppScope, scopeApp } from "./role-scopes.ts";

const SCOPE = "organization";
const ORGANIZATION_MAPPER = "oidc-organization-membership-mapper";
const ACCOUNT_PAGE_NOTE = "cloaksync.accountPage";

export function mapper(
  name: string,
  protocolMapper: string,
  config: Record<string, string> = {},
): ProtocolMapperRepresentation {
  return { name, protocol: "openid-connect", protocolMapper, config: { "access.token.claim": "true", ...config } };
}

/**
 * The mappers for the `aud` and `sub` claims that our API requires. They are added to each client directly, because the
 * realm's default client scopes may provide neither claim.
 */
export const API_MAPPERS: ProtocolMapperRepresentation[] = [
  mapper(AUDIENCE_MAPPER, "oidc-audience-mapper", { "included.client.audience": API_CLIENT_ID }),
  mapper("subject", "oidc-sub-mapper"),
];

/** Mappers that copy the user session notes set by our login pages into access token claims. */
const SESSION_CLAIMS = (
  [
    ["strong_auth_time", "cloaksync.strongAuthTime", "long"],
    ["registration_kind", "cloaksync.kind", "String"],
    ["requested_tenant", "cloaksync.askedTenant", "String"],
  ] as const
).map(([name, note, type]) =>
  mapper(name, "oidc-usersessionmodel-note-mapper", {
    "claim.name": name,
    "user.session.note": note,
    "jsonType.label": type,
  }),
);

interface AppClient {
  clientId: string;
  name: string;
  baseUrl?: string | undefined;
  redirectUris: string[];
}

/**
 * Plans (lists the steps that would set up) a Keycloak client for each app in cloaksync.yaml, and the `organization`
 * client scope that the apps request.
 */
export async function planApps(context: RealmContext, { apps }: Config, publicUrl: string): Promise<Plan> {
  const plan = await planScope(context.admin);
  for (const { clientId, name, type, origins, redirectUris } of apps.values()) {
    const addresses =
      type === "browser"
        ? { baseUrl: origins[0] ?? `${publicUrl}/console/`, redirectUris: [`${publicUrl}${CALLBACK_PATH}`] }
        : { redirectUris };
    plan.push(...(await planApp(context, { clientId, name, ...addresses })));
  }
  const accountPage = apps.get("console")?.clientId ?? "console";
  if ((context.notes[ACCOUNT_PAGE_NOTE] ?? "console") === accountPage) return plan;
  const description = `Record that the account page is the client ${accountPage}`;
  return [...plan, noteStep(context.admin, description, { [ACCOUNT_PAGE_NOTE]: accountPage })];
}

/**
 * Plans the `organization` client scope, which is missing from realms created on an older Keycloak. A scope that we
 * create is offered only to our own clients.
 */
async function planScope(admin: KcAdminClient): Promise<Plan> {
  const existing = await admin.clientScopes.findOneByName({ name: SCOPE });
  if (existing?.protocolMappers?.some(({ protocolMapper }) => protocolMapper === ORGANIZATION_MAPPER)) return [];
  if (existing) {
    return [
      {
        problem: `The realm's client scope ${SCOPE} has no mapper of organizations, so nobody could sign in to the console`,
        remedy: "Rename that scope, or add the mapper Organization Membership to it",
      },
    ];
  }
  const claim = {
    "claim.name": SCOPE,
    "id.token.claim": "true",
    "introspection.token.claim": "true",
    multivalued: "true",
    "jsonType.label": "String",
  };
  const scope = {
    name: SCOPE,
    protocol: "openid-connect",
    attributes: { "include.in.token.scope": "true", [MANAGED]: "true" },
    protocolMappers: [mapper(SCOPE, ORGANIZATION_MAPPER, claim)],
  };
  return [{ description: `Create the client scope ${SCOPE}`, apply: () => admin.clientScopes.create(scope) }];
}

async function offerScope(admin: KcAdminClient, clientId: string): Promise<void> {
  await admin.clients.addOptionalClientScope({
    id: idOf(await findClient(admin, clientId), `client ${clientId}`),
    clientScopeId: idOf(await admin.clientScopes.findOneByName({ name: SCOPE }), `client scope ${SCOPE}`),
  });
}

/**
 * Plans one app's client: a public client with PKCE whose tokens are valid for our API. No client is created for an app
 * without a redirect URI.
 */
export async function planApp({ admin, hasAccounts, adopts }: RealmContext, app: AppClient): Promise<Plan> {
  const { clientId, redirectUris } = app;
  const existing = await findClient(admin, clientId);
  const wanted = (existingMappers: ProtocolMapperRepresentation[] = []): ClientRepresentation => ({
    ...(redirectUris.length > 0 && { ...app, publicClient: true, directAccessGrantsEnabled: false }),
    attributes: {
      ...(redirectUris.length > 0 && { "pkce.code.challenge.method": "S256" }),
      [MANAGED]: existing ? "adopted" : "true",
    },
    protocolMappers: [
      ...existingMappers,
      ...[...API_MAPPERS, ...SESSION_CLAIMS].filter(({ name }) => !existingMappers.some((each) => each.name === name)),
    ],
  });
  const step = (description: string, change: () => Promise<unknown>): Step[] => [
    { description, apply: () => change().then(() => offerScope(admin, clientId)) },
  ];
  const create = () => admin.clients.create(wanted()).then(() => scopeApp(admin, clientId));
  if (!existing) return redirectUris.length > 0 ? step(`Create the client ${clientId}`, create) : [];

  const sameAddresses =
    redirectUris.length === 0 || isDeepStrictEqual(existing.redirectUris?.toSorted(), redirectUris.toSorted());
  // Cloaksync version 1 took over an existing client without marking it as ours, so recognise such a client by its
  // redirect URIs.
  const wasTakenOver =
    hasAccounts && (sameAddresses || existing.redirectUris?.some((uri) => uri.endsWith(CALLBACK_PATH)));
  if (!isOurClient(existing) && adopts(`client:${clientId}`)) {
    const extraChanges = `, and make it public, with PKCE, no password grant and only the redirect URIs ${redirectUris.join(", ")}`;
    return step(`Take over the client ${clientId}: add our mappers${redirectUris.length > 0 ? extraChanges : ""}`, () =>
      updateClient(admin, clientId, wanted(existing.protocolMappers)),
    );
  }
  if (!isOurClient(existing) && !wasTakenOver) {
    return [
      {
        problem: `The realm has a client ${clientId} of its own, which would become the app "${app.name}"`,
        remedy: `Give that app another in cloaksync.yaml, as in \`clientId: cloaksync-${clientId}\`. If they are the same app, add --adopt client:${clientId}`,
      },
    ];
  }
  const roleScope = planAppScope(admin, existing);
  if (!sameAddresses) {
    const description = `Set the redirect URIs of ${clientId} to ${redirectUris.join(", ")}`;
    return [...step(description, () => updateClient(admin, clientId, app)), ...roleScope];
  }
  const scopes = [...(existing.optionalClientScopes ?? []), ...(existing.defaultClientScopes ?? [])];
  if (scopes.includes(SCOPE) || redirectUris.length === 0) return roleScope;
  const description = `Offer the client scope ${SCOPE} to ${clientId}`;
  return [{ description, apply: () => offerScope(admin, clientId) }, ...roleScope];
}
