import { z } from "zod";
import { type Letter, mail, timeInWords } from "../../accounts/mails/mail.ts";
import { pushProvider } from "../../accounts/pending-changes/queue.ts";
import { audit } from "../../api/audit/record.ts";
import type { Transaction } from "../../base/db/client.ts";
import type { TenantProvider } from "../../base/db/generated/client.ts";
import { enqueue, handle, type Job, type JobHandler, scheduled } from "../../base/jobs/job.ts";
import { message, toStored } from "../../base/messages.ts";
import { ago, DAY, fromNow } from "../../base/runtime/time.ts";
import type { Sso } from "../context.ts";
import { type Connection, providerVersion, reasonOf, SetupError } from "./connection.ts";
import { discoverOidc, discoverSaml, download } from "./discover.ts";
import { changeProvider, ENABLED_STATUSES } from "./lifecycle.ts";
import { providerChanged, pushProviderState } from "./push.ts";
import { latestExpiry } from "./saml-metadata.ts";

const WARNING_DAYS = 30;

const checkProvider: Job<{ providerId: string }> = {
  name: "check-provider",
  payload: z.object({ providerId: z.string() }),
  maxAttempts: 2,
};

/**
 * Checks that the provider still works with this connection, and throws if it does not. Returns the connection with the
 * current SAML certificates from the provider's metadata. No other change is adopted without a test sign-in.
 */
async function checkConnection({ outbound }: Sso, connection: Connection): Promise<Connection> {
  if (connection.kind === "oidc") {
    const discovered = await discoverOidc(outbound, connection.discoveryUrl);
    if (discovered.issuer !== connection.issuer || discovered.tokenUrl !== connection.tokenUrl)
      throw new SetupError(message("api.sso.endpointsChanged"));
    await download(outbound, connection.jwksUrl);
    return connection;
  }
  const { issuer, certificates } = connection.metadataUrl
    ? await discoverSaml(outbound, connection.metadataUrl)
    : connection;
  if (issuer !== connection.issuer) throw new SetupError(message("api.sso.metadataIssuerChanged"));
  if (latestExpiry(certificates) < new Date()) throw new SetupError(message("api.sso.certificateExpired"));
  return { ...connection, certificates };
}

async function mailAdmins(tx: Transaction, sso: Sso, row: TenantProvider, letter: Letter): Promise<void> {
  const action = {
    label: message("mail.provider.action"),
    url: `${sso.addresses.consoleUrl}tenants/${row.tenantId}/sso/${row.id}`,
  };
  const admins = await tx.user.findMany({
    where: { memberships: { some: { tenantId: row.tenantId, role: { in: ["OWNER", "ADMIN"] } } } },
  });
  for (const admin of admins) await mail(tx, sso.vault, admin, { ...letter, action });
}

/**
 * Marks a provider as `active` or `failing` according to a health check. Mails the tenant's admins when the provider
 * starts to fail or its SAML certificate is about to expire.
 */
async function checkHealth(sso: Sso, id: string): Promise<void> {
  const { db } = sso;
  const before = await db.tenantProvider.findFirst({ where: { id, status: ENABLED_STATUSES } });
  const live = providerVersion.nullable().parse(before?.live ?? null);
  if (!before || !live?.connection) return;
  const found = await checkConnection(sso, live.connection).catch(reasonOf);

  await changeProvider(db, before.tenantId, id, async (tx, row) => {
    if (row.status === "disabled" || providerVersion.parse(row.live).stamp !== live.stamp) return;
    const status = "id" in found ? "failing" : "active";
    if (status !== row.status)
      await audit(tx, { action: `idp.${status}`, tenantId: row.tenantId, provider: row.alias });
    if ("id" in found) {
      if (status !== row.status)
        await mailAdmins(tx, sso, row, {
          subject: message("mail.provider.failingSubject", { provider: row.name }),
          paragraphs: [message("mail.provider.failing", { problem: found })],
        });
      return void (await tx.tenantProvider.update({ where: { id }, data: { status, failure: toStored(found) } }));
    }
    const expiry = found.kind === "saml" ? latestExpiry(found.certificates) : undefined;
    const warn = expiry && expiry < fromNow(WARNING_DAYS * DAY) && expiry.getTime() !== row.warnedOfExpiry?.getTime();
    if (warn)
      await mailAdmins(tx, sso, row, {
        subject: message("mail.provider.expiringSubject", { provider: row.name }),
        paragraphs: [message("mail.provider.expiring", { time: timeInWords(expiry) })],
      });
    const data = {
      status,
      failure: null,
      lastValidatedAt: new Date(),
      live: { ...live, connection: found },
      ...(warn && { warnedOfExpiry: expiry }),
    } as const;
    await tx.tenantProvider.update({ where: { id }, data });
    if (JSON.stringify(found) !== JSON.stringify(live.connection)) await providerChanged(tx, row);
  });
}

export function providerJobs(sso: Sso): JobHandler[] {
  const { db, sessions } = sso;
  return [
    handle(pushProvider, async ({ providerId }) => {
      const { tenantId } = await db.tenantProvider.findUniqueOrThrow({ where: { id: providerId } });
      await pushProviderState(sso, providerId).finally(() => sessions.endBlockedSessions(tenantId));
    }),
    handle(checkProvider, ({ providerId }) => checkHealth(sso, providerId)),
    scheduled("check-providers", "10 * * * *", async () => {
      for (const { id } of await db.tenantProvider.findMany({
        where: { status: ENABLED_STATUSES },
        select: { id: true },
      })) {
        await enqueue(db, checkProvider, { providerId: id }, { key: id });
      }
      await db.ssoTest.deleteMany({ where: { expiresAt: { lt: ago(DAY) } } });
    }),
  ];
}
