import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import { applyPendingChanges, checkApplied } from "../../accounts/pending-changes/apply.ts";
import { ensureOrganization } from "../../accounts/pending-changes/create-organization.ts";
import { pushTenantState, queueTenantPush } from "../../accounts/pending-changes/push-tenant.ts";
import { finishPush, queuePush } from "../../accounts/pending-changes/queue.ts";
import { reportRefusals } from "../../accounts/pending-changes/refusals.ts";
import { Prisma, type Transaction } from "../../base/db/client.ts";
import type { TenantProvider } from "../../base/db/generated/client.ts";
import { ProviderStatus } from "../../base/db/generated/enums.ts";
import { lock } from "../../base/db/locks.ts";
import { callAdmin } from "../../base/keycloak/admin.ts";
import { type ProviderDefinition, putProvider } from "../../base/keycloak/providers.ts";
import { english, message } from "../../base/messages.ts";
import { pushChangesOf, recordApplied } from "../../mirror/restore/applied-changes.ts";
import type { Sso } from "../context.ts";
import { expandMapping } from "./claims.ts";
import { type Connection, providerVersion } from "./connection.ts";
import { ourSide } from "./our-side.ts";

/** How many seconds the identity provider's clock may differ from ours. */
export const CLOCK_SKEW = 60;

/** Test sign-ins must request the same policy as real ones, because Entra ID returns a different NameID without it. */
export const NAME_ID_POLICY = "urn:oasis:names:tc:SAML:1.1:nameid-format:unspecified";

/** Queues the pushes: the jobs that write the provider and its tenant to Keycloak. */
export async function providerChanged(
  tx: Transaction,
  { id, tenantId }: TenantProvider,
  actorId?: string,
  { revokes = false } = {},
): Promise<void> {
  await queueTenantPush(tx, tenantId, actorId);
  await queuePush(tx, "provider", id, { actorId, revokes });
}

export function decryptSecret({ vault }: Sso, { sealedSecret }: { sealedSecret: string }): string {
  const secret = vault.open("client secret", sealedSecret, z.string());
  if (secret === undefined) throw new Error("A client secret was sealed with another SECRET_KEY");
  return secret;
}

function protocolConfig(sso: Sso, row: TenantProvider, connection: Connection): ProviderDefinition["config"] {
  if (connection.kind === "oidc") {
    const { issuer, clientId, authorizationUrl, tokenUrl, userInfoUrl, jwksUrl } = connection;
    return {
      issuer,
      clientId,
      authorizationUrl,
      tokenUrl,
      userInfoUrl,
      jwksUrl,
      useJwksUrl: "true",
      loginHint: "true",
      clientSecret: decryptSecret(sso, connection),
      clientAuthMethod: connection.authMethod,
      defaultScope: connection.scopes,
      pkceEnabled: "true",
      pkceMethod: "S256",
      "cloaksync.allowedOrigins": sso.outbound.allowedOrigins.join(","),
    };
  }
  return {
    entityId: ourSide(sso.addresses, row).entityId,
    idpEntityId: connection.issuer,
    singleSignOnServiceUrl: connection.ssoUrl,
    signingCertificate: connection.certificates.join(","),
    postBindingAuthnRequest: `${connection.binding === "post"}`,
    postBindingResponse: "true",
    principalType: "SUBJECT",
    clientSecret: connection.sealedSecret && decryptSecret(sso, { sealedSecret: connection.sealedSecret }),
    "cloaksync.startUrl": ourSide(sso.addresses, row).startUrl,
    nameIDPolicyFormat: NAME_ID_POLICY,
  };
}

/** Creates, updates or deletes the identity provider in Keycloak to match the row. A draft is never created there. */
async function writeProvider(sso: Sso, row: TenantProvider): Promise<void> {
  const { mirror } = sso;
  const { alias } = row;
  const organizationId = await ensureOrganization(mirror, row.tenantId);
  const live = providerVersion.nullable().parse(row.live);
  const existing = await callAdmin(mirror.keycloak, ({ identityProviders }) => identityProviders.findOne({ alias }));
  if (row.removedAt || !organizationId || !live?.connection) {
    if (existing) await callAdmin(mirror.keycloak, ({ identityProviders }) => identityProviders.del({ alias }));
    return;
  }
  if (row.status === "disabled" && existing) {
    // Send back Keycloak's own copy with only `enabled` changed. Keycloak might reject our version of the settings, and
    // that must not stop the provider from being disabled.
    return callAdmin(mirror.keycloak, (admin) =>
      admin.identityProviders.update({ alias }, { ...existing, enabled: false }),
    );
  }
  const config = {
    ...protocolConfig(sso, row, live.connection),
    validateSignature: "true",
    allowedClockSkew: `${CLOCK_SKEW}`,
    "cloaksync.tenant": organizationId,
    "cloaksync.mapping": JSON.stringify(expandMapping(live.mapping)),
  };
  const providerId = live.connection.kind === "oidc" ? "cloaksync-tenant-oidc" : "saml";
  // The provider is deliberately not linked to the Keycloak organization. Keycloak would then make its users "managed
  // members", whose accounts it deletes when they are removed from the organization.
  const definition = {
    alias,
    providerId,
    displayName: row.name,
    // If an admin has disabled the provider in Keycloak, only an activation enables it again. `row.replaced` is set
    // while an activation is pending.
    enabled: row.status !== "disabled" && (row.replaced !== null || existing?.enabled !== false),
    hideOnLogin: true,
    config,
  };
  await callAdmin(mirror.keycloak, (admin) => putProvider(admin, definition));
}

/**
 * The provider's settings and status from before an activation. They are stored until Keycloak has accepted the new
 * settings.
 */
const replaced = z.object({ live: providerVersion.nullable(), status: z.enum(ProviderStatus) });

/**
 * Rolls back an activation that Keycloak rejected. The rejected settings go back to `staged` (edited but not in use),
 * so the admin's input is not lost.
 */
async function undoActivation(tx: Transaction, row: TenantProvider): Promise<void> {
  const { id, tenantId } = row;
  const { live, status } = replaced.parse(row.replaced);
  const staged = providerVersion.parse(row.staged ?? row.live);
  await tx.tenantProvider.update({ where: { id }, data: { live: live ?? Prisma.DbNull, status, staged } });
  if (status === "draft" || status === "disabled")
    await tx.tenant.updateMany({ where: { id: tenantId, defaultProviderId: id }, data: { defaultProviderId: null } });
  await providerChanged(tx, row);
}

/** Writes the provider's latest state to Keycloak, and then the state of its tenant. */
export async function pushProviderState(sso: Sso, id: string): Promise<void> {
  const { db, mirror, vault } = sso;
  await mirror.withLock(`push ${id}`, async () => {
    const row = await db.tenantProvider.findUnique({ where: { id } });
    if (!row) return finishPush(db, id);
    const { tenantId, name } = row;
    const mandatory = row.replaced === null || row.status === "disabled";
    const description = mandatory ? message("mail.refused.updateProvider") : message("mail.refused.activateProvider");
    let done = false;
    const apply = async () => {
      await writeProvider(sso, row);
      done = true;
    };
    const outcome = await applyPendingChanges(mirror.keycloak, async () =>
      done ? [] : [{ key: english(description), field: "provider", description, mandatory, apply }],
    );

    await db.$transaction(async (tx) => {
      await lock(tx, "tenant", [tenantId]);
      if (done) await recordApplied(tx, pushChangesOf("provider", id, { activates: !mandatory }));
      const current = await tx.tenantProvider.findUniqueOrThrow({ where: { id } });
      // Leave the change pending if Keycloak was unavailable, or if the provider has changed again meanwhile. A newer
      // change has queued its own job.
      if (outcome.outage || !isDeepStrictEqual(pushedFields(current), pushedFields(row))) return;
      await reportRefusals(
        tx,
        vault,
        { id, about: { tenantId }, name: message("mail.refused.provider", { provider: name }) },
        outcome,
      );
      if (current.replaced) await tx.tenantProvider.update({ where: { id }, data: { replaced: Prisma.DbNull } });
      if (outcome.givenUp.length > 0) await undoActivation(tx, current);
      else if (done) await finishPush(tx, id);
    });
    if (outcome.outage) throw outcome.outage;
    await pushTenantState(sso, tenantId, "settings");
    checkApplied(outcome);
  });
}

const pushedFields = ({ name, status, live, removedAt }: TenantProvider) => [name, status, live, removedAt];
