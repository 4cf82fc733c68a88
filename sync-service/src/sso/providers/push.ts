import { isDeepStrictEqual } from "node:util";
import { z } from "zod";
import { applyPendingChanges, checkApplied } from "../../accounts/pending-changes/apply.ts";
import { ensureOrganization } from "../../accounts/pending-changes/create-organization.ts";
import { pushTenantState, tenantChanged } from "../../accounts/pending-changes/push-tenant.ts";
import { finishPush, queuePush } from "../../accounts/pending-changes/queue.ts";
import { reportRefusals } from "../../accounts/pending-changes/refusals.ts";
import { Prisma, type Transaction } from "../../base/db/client.ts";
import type { TenantProvider } from "../../base/db/generated/client.ts";
import { ProviderStatus } from "../../base/db/generated/enums.ts";
import { lock } from "../../base/db/locks.ts";
import { callAdmin } from "../../base/keycloak/admin.ts";
import { type ProviderDefinition, putProvider } from "../../base/keycloak/providers.ts";
import { english, message } from "../../base/messages.ts";
import { pushOf, recordApplied } from "../../mirror/restore/applied-changes.ts";
import type { Sso } from "../context.ts";
import { expand } from "./claims.ts";
import { type Connection, setup } from "./connection.ts";
import { ourSide } from "./our-side.ts";

/** Seconds by which the other side's clock may differ. */
export const CLOCK_SKEW = 60;

/** A test asks with it too, since Entra ID gives another NameID without one. */
export const NAME_ID_POLICY = "urn:oasis:names:tc:SAML:1.1:nameid-format:unspecified";

export async function providerChanged(
  tx: Transaction,
  { id, tenantId }: TenantProvider,
  actorId?: string,
  { revokes = false } = {},
): Promise<void> {
  await tenantChanged(tx, tenantId, actorId);
  await queuePush(tx, "provider", id, { actorId, revokes });
}

export function secretOf({ vault }: Sso, { sealedSecret }: { sealedSecret: string }): string {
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
      clientSecret: secretOf(sso, connection),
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
    clientSecret: connection.sealedSecret && secretOf(sso, { sealedSecret: connection.sealedSecret }),
    "cloaksync.startUrl": ourSide(sso.addresses, row).startUrl,
    nameIDPolicyFormat: NAME_ID_POLICY,
  };
}

/** A draft is never in Keycloak at all. */
async function put(sso: Sso, row: TenantProvider): Promise<void> {
  const { mirror } = sso;
  const { alias } = row;
  const organizationId = await ensureOrganization(mirror, row.tenantId);
  const live = setup.nullable().parse(row.live);
  const existing = await callAdmin(mirror.keycloak, ({ identityProviders }) => identityProviders.findOne({ alias }));
  if (row.removedAt || !organizationId || !live?.connection) {
    if (existing) await callAdmin(mirror.keycloak, ({ identityProviders }) => identityProviders.del({ alias }));
    return;
  }
  if (row.status === "disabled" && existing) {
    // As Keycloak has it, since it may refuse our version.
    return callAdmin(mirror.keycloak, (admin) =>
      admin.identityProviders.update({ alias }, { ...existing, enabled: false }),
    );
  }
  const config = {
    ...protocolConfig(sso, row, live.connection),
    validateSignature: "true",
    allowedClockSkew: `${CLOCK_SKEW}`,
    "cloaksync.tenant": organizationId,
    "cloaksync.mapping": JSON.stringify(expand(live.mapping)),
  };
  const providerId = live.connection.kind === "oidc" ? "cloaksync-tenant-oidc" : "saml";
  // Not linked to the organization in Keycloak, where it would make its users managed members.
  const definition = {
    alias,
    providerId,
    displayName: row.name,
    // Only an activation enables one that an admin has disabled in Keycloak.
    enabled: row.status !== "disabled" && (row.replaced !== null || existing?.enabled !== false),
    hideOnLogin: true,
    config,
  };
  await callAdmin(mirror.keycloak, (admin) => putProvider(admin, definition));
}

/** What an activation replaced, kept until Keycloak has taken it. */
const replaced = z.object({ live: setup.nullable(), status: z.enum(ProviderStatus) });

/** The refused version is staged again, so that nothing that was typed is lost. */
async function undoActivation(tx: Transaction, row: TenantProvider): Promise<void> {
  const { id, tenantId } = row;
  const { live, status } = replaced.parse(row.replaced);
  const staged = setup.parse(row.staged ?? row.live);
  await tx.tenantProvider.update({ where: { id }, data: { live: live ?? Prisma.DbNull, status, staged } });
  if (status === "draft" || status === "disabled")
    await tx.tenant.updateMany({ where: { id: tenantId, defaultProviderId: id }, data: { defaultProviderId: null } });
  await providerChanged(tx, row);
}

/** Makes Keycloak show the provider's latest state, and then the tenant's. */
export async function pushProviderState(sso: Sso, id: string): Promise<void> {
  const { db, mirror, vault } = sso;
  await mirror.withLock(`push ${id}`, async () => {
    const row = await db.tenantProvider.findUnique({ where: { id } });
    if (!row) return finishPush(db, id);
    const { tenantId, name } = row;
    const binding = row.replaced === null || row.status === "disabled";
    const words = binding ? message("mail.refused.updateProvider") : message("mail.refused.activateProvider");
    let done = false;
    const apply = async () => {
      await put(sso, row);
      done = true;
    };
    const outcome = await applyPendingChanges(mirror.keycloak, async () =>
      done ? [] : [{ key: english(words), field: "provider", words, binding, apply }],
    );

    await db.$transaction(async (tx) => {
      await lock(tx, "tenant", [tenantId]);
      if (done) await recordApplied(tx, pushOf("provider", id, { activates: !binding }));
      const now = await tx.tenantProvider.findUniqueOrThrow({ where: { id } });
      // A change that came meanwhile has a job of its own.
      if (outcome.outage || !isDeepStrictEqual(pushedPart(now), pushedPart(row))) return;
      await reportRefusals(
        tx,
        vault,
        { id, about: { tenantId }, name: message("mail.refused.provider", { provider: name }) },
        outcome,
      );
      if (now.replaced) await tx.tenantProvider.update({ where: { id }, data: { replaced: Prisma.DbNull } });
      if (outcome.givenUp.length > 0) await undoActivation(tx, now);
      else if (done) await finishPush(tx, id);
    });
    if (outcome.outage) throw outcome.outage;
    await pushTenantState(sso, tenantId, "settings");
    checkApplied(outcome);
  });
}

const pushedPart = ({ name, status, live, removedAt }: TenantProvider) => [name, status, live, removedAt];
