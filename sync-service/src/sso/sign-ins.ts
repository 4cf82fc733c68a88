import { z } from "zod";
import type { Transaction } from "../db/client.ts";
import type { NewEvent } from "../events/types.ts";
import type { KeycloakEvent } from "../mirror/messages.ts";
import { setMemberRole } from "../tenants/members.ts";

const mappedRole = z.enum(["ADMIN", "MEMBER", "CLIENT"]);

/** The tenant of each tenant's provider that the events name, by alias. */
export async function tenantsOfProviders(db: Transaction, events: KeycloakEvent[]): Promise<Map<string, string>> {
  const aliases = [...new Set(events.flatMap(({ details }) => details.identity_provider ?? []))];
  const rows =
    aliases.length === 0
      ? []
      : await db.tenantProvider.findMany({
          where: { alias: { in: aliases } },
          select: { alias: true, tenantId: true },
        });
  return new Map(rows.map(({ alias, tenantId }) => [alias, tenantId]));
}

interface Attempt {
  action: string;
  userId?: string | undefined;
  tenantId: string;
  provider: string;
  event: KeycloakEvent;
}

/** What follows from an attempt through a tenant's provider. The user is locked, and their identity is up to date. */
export async function followAttempt(
  tx: Transaction,
  { action, userId, tenantId, provider, event }: Attempt,
): Promise<NewEvent[]> {
  if (action === "sign_in.failed") {
    return [
      {
        type: "auth.sso.session.failed.v1",
        userId,
        tenantId,
        data: { provider, reason: event.details.reason ?? event.error ?? "unknown" },
      },
    ];
  }
  if (action !== "sign_in.succeeded" || !userId) return [];
  const role = mappedRole.safeParse(event.details.mapped_role).data;
  const isNewest = { identities: { some: { provider, lastSignInAt: new Date(event.time) } } };
  // An owner is made and unmade by people only.
  if (
    role &&
    (await tx.membership.count({ where: { userId, tenantId, role: { notIn: ["OWNER", role] }, user: isNewest } })) > 0
  ) {
    await setMemberRole(tx, userId, tenantId, role);
  }
  return [
    { type: "auth.sso.session.started.v1", userId, tenantId, data: { provider, sessionId: event.sessionId ?? null } },
  ];
}
