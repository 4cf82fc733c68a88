import type { Config } from "../../accounts/config.ts";
import type { Happening } from "../../accounts/sessions/history.ts";
import { followMemberships } from "../../accounts/tenants/kind-roles.ts";
import { setMemberRole } from "../../accounts/tenants/members.ts";
import type { Transaction } from "../../base/db/client.ts";
import { emit } from "../../mirror/events/emit.ts";
import { mappedRole } from "../directories/roles.ts";
import { hasRoleFromDirectory } from "../directories/sign-ins.ts";

/** What follows from an attempt through a tenant's provider. The user is locked, and their identity is up to date. */
export async function followAttempt(
  tx: Transaction,
  config: Config,
  { action, userId, tenantId, provider, event }: Happening,
): Promise<void> {
  if (!tenantId || !provider) return;
  if (action === "sign_in.failed") {
    const reason = event.details.reason ?? event.error ?? "unknown";
    return emit(tx, { type: "auth.sso.session.failed.v1", userId, tenantId, data: { provider, reason } });
  }
  if (action !== "sign_in.succeeded" || !userId) return;
  const role = mappedRole.safeParse(event.details.mapped_role).data;
  const isNewest = { identities: { some: { provider, lastSignInAt: new Date(event.time) } } };
  // An owner is made and unmade by people only.
  if (
    role &&
    (await tx.membership.count({ where: { userId, tenantId, role: { notIn: ["OWNER", role] }, user: isNewest } })) >
      0 &&
    !(await hasRoleFromDirectory(tx, userId, tenantId))
  ) {
    await setMemberRole(tx, userId, tenantId, role);
    await followMemberships(tx, config, await tx.user.findUniqueOrThrow({ where: { id: userId } }));
  }
  const data = { provider, sessionId: event.sessionId ?? null };
  await emit(tx, { type: "auth.sso.session.started.v1", userId, tenantId, data });
}
