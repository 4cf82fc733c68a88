import { randomBytes } from "node:crypto";
import type { TenantActor } from "../../api/access/guards.ts";
import { audit } from "../../api/audit/record.ts";
import { Problem } from "../../base/http/problem.ts";
import { message } from "../../base/messages.ts";
import type { Sso } from "../context.ts";
import { changeProvider, findProvider } from "./lifecycle.ts";
import { type Edits, stageEdits } from "./stage.ts";

const MAX_PROVIDERS = 20;

/** Creates a provider in the `draft` status and returns its id. */
export async function draftProvider(
  sso: Sso,
  { tenantId, actorId }: TenantActor,
  { kind, ...given }: Edits & { kind: "oidc" | "saml"; name: string },
): Promise<string> {
  const { db } = sso;
  if ((await db.tenantProvider.count({ where: { tenantId, removedAt: null } })) >= MAX_PROVIDERS) {
    throw new Problem(409, "TOO_MANY", message("api.tooManyProviders", { count: MAX_PROVIDERS }));
  }
  const staged = await stageEdits(sso, { kind, live: null, staged: null }, given);
  const alias = `sso-${randomBytes(8).toString("hex")}`;
  const { id } = await db.tenantProvider.create({
    data: { tenantId, kind, name: given.name, vendor: given.vendor, tileApp: given.tileApp, alias, staged },
  });
  await audit(db, { action: "idp.drafted", actorId, tenantId, provider: alias });
  return id;
}

export async function editProvider(
  sso: Sso,
  { tenantId, actorId }: TenantActor,
  id: string,
  given: Edits,
): Promise<void> {
  const { db } = sso;
  const before = await findProvider(db, tenantId, id);
  const staged = await stageEdits(sso, before, given);
  await changeProvider(db, tenantId, id, async (tx, row) => {
    if (JSON.stringify(row.live) !== JSON.stringify(before.live))
      throw new Problem(409, "CHANGED_MEANWHILE", message("api.providerChangedMeanwhile"));
    await tx.tenantProvider.update({
      where: { id: row.id },
      data: { name: given.name, vendor: given.vendor, tileApp: given.tileApp, staged },
    });
    await audit(tx, {
      action: "idp.edited",
      actorId,
      tenantId,
      provider: row.alias,
      details: { fields: Object.keys(given) },
    });
  });
}
