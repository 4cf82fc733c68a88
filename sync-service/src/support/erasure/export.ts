import { z } from "zod";
import { redactDetails } from "../../accounts/audit/redaction.ts";
import { readIdentifiers } from "../../accounts/users/identifiers.ts";
import { actorIdOf, type Person } from "../../api/access/callers.ts";
import { audit } from "../../api/audit/record.ts";
import { isoTimestamp } from "../../base/db/sql.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { overview, readOverview } from "../desk/overview.ts";
import { userAndMergedAccounts } from "./erase.ts";

const rows = z.array(z.record(z.string(), z.unknown()));

const account = overview.omit({ merges: true }).extend({
  formerIdentifiers: rows,
  registrations: rows,
  metadata: rows,
  removals: rows,
  membershipRevocations: rows,
  directoryUsers: rows,
  leavers: rows,
  invitations: rows,
  allSessions: rows,
  audit: rows,
  events: rows,
});

export const personalData = account.extend({ mergedAccounts: z.array(account) }).meta({ id: "PersonalData" });

async function exportAccount(mirror: Mirror, userId: string): Promise<z.output<typeof account>> {
  const { db } = mirror;
  // Account merges are left out of the export. Each one stores details of both accounts, and if it was undone, the
  // other account belongs to a different person.
  const { merges, ...known } = await readOverview(mirror, userId);
  const { email, emailVerified } = known.user;
  const where = { OR: [{ userId }, ...(email && emailVerified ? [{ email: email.toLowerCase(), userId: null }] : [])] };
  const trail = await db.auditRecord.findMany({ where: { userId }, include: { detail: true }, orderBy: { id: "asc" } });
  return {
    ...known,
    formerIdentifiers: (await readIdentifiers(db, [userId])).filter(({ until }) => until),
    registrations: await db.registration.findMany({ where: { userId } }),
    metadata: await db.userMetadata.findMany({ where: { userId } }),
    removals: await db.removal.findMany({ where: { userId } }),
    membershipRevocations: await db.membershipRevocation.findMany({ where: { userId } }),
    directoryUsers: await db.directoryUser.findMany({
      where: { ...where, addressHeld: false },
      include: { groups: { select: { group: { select: { displayName: true } } } } },
    }),
    leavers: await db.leaver.findMany({ where }),
    invitations:
      email && emailVerified ? await db.invitation.findMany({ where: { email }, omit: { tokenHash: true } }) : [],
    allSessions: await db.session.findMany({ where: { userId }, omit: { number: true } }),
    // Hide the reasons that staff gave. This applies even when staff run the export, because they pass it to the user.
    audit: trail.map(({ detail, ...record }) => ({
      ...record,
      detail: detail && { ...detail, details: redactDetails(record, Object(detail.details), userId) },
    })),
    events: await db.$queryRaw`
      SELECT type, ${isoTimestamp("at")} AS time, tenant_id AS "tenantId", data FROM events JOIN event_batches b ON b.id = batch_id
      WHERE user_id = ${userId}::uuid ORDER BY batch_id, number`,
  };
}

/** Exports all data about a user and the accounts merged into theirs, and records the export in the audit trail. */
export async function exportFor(
  mirror: Mirror,
  caller: Person,
  userId: string,
): Promise<z.output<typeof personalData>> {
  const own = await exportAccount(mirror, userId);
  const merged = (await userAndMergedAccounts(mirror.db, userId)).filter(({ id }) => id !== userId);
  const mergedAccounts = await Promise.all(merged.map(({ id }) => exportAccount(mirror, id)));
  await audit(mirror.db, { action: "user.exported", actorId: actorIdOf(caller), userId, sessionId: caller.session.id });
  return { ...own, mergedAccounts };
}
