import { z } from "zod";
import type { TenantActor } from "../../api/access/guards.ts";
import { outranks } from "../../api/access/permissions.ts";
import type { Database } from "../../base/db/client.ts";
import { TenantRole } from "../../base/db/generated/enums.ts";
import { text } from "../../base/http/fields.ts";
import { locale } from "../../base/http/normalized-fields.ts";
import { type Message, message, messageSchema, toMessage } from "../../base/messages.ts";
import type { Accounts } from "../context.ts";
import { checkMayGrant } from "../tenants/members.ts";
import { looksLikeHash } from "../user-files/columns.ts";
import type { Entry } from "../user-files/entry.ts";
import { MAX_LIST_BYTES, readList } from "./read-list.ts";
import { invitation, invite, invitee } from "./send.ts";

export const INVITATIONS_PER_HOUR = 200;

export const listUpload = z.strictObject({
  file: z
    .base64()
    .max(Math.ceil(MAX_LIST_BYTES / 3) * 4, { error: "Must be at most 1 MB" })
    .meta({ description: "A CSV, an .xlsx, an export or bare addresses, in base64." }),
  role: z.enum(TenantRole).default("MEMBER").meta({ description: "The role for rows that do not specify one." }),
  emailColumn: text(200)
    .optional()
    .meta({ description: "The column that has the emails: one of the `columns` in a COLUMN_UNCLEAR error." }),
  ignoreRoles: z
    .boolean()
    .default(false)
    .meta({ description: "Ignore the roles in the file, and use `role` for every row." }),
});

const outcome = z.enum(["invite", "member", "invited", "repeated", "blocked", "aboveYourRole", "overLimit", "invalid"]);

export const listPreview = z
  .object({
    rows: z.array(
      z.object({
        line: z.int(),
        email: z.string(),
        role: z.enum(TenantRole),
        outcome,
        problem: z.string().nullable(),
        problemMessages: z.array(messageSchema).optional(),
      }),
    ),
    otherSheets: z.array(z.string()).meta({ description: "The names of the workbook's sheets that were not read." }),
  })
  .meta({ id: "InvitationList" });

/**
 * Converts an error from the file reader, such as "email: Is missing", into a translatable message about that field.
 */
function toFieldMessage(error: string): Message {
  const [field = "", ...rest] = error.split(": ");
  return rest.length > 0
    ? message("api.field.named", { field, problem: toMessage(rest.join(": ")) })
    : toMessage(error);
}

/**
 * Finds which of these emails belong to members or have an open invitation. It looks only inside the tenant, so it does
 * not reveal who else has an account.
 */
async function findMembersAndInvited(
  db: Database,
  tenantId: string,
  emails: string[],
): Promise<Map<string, "member" | "invited">> {
  const found = await db.$queryRaw<{ email: string; as: "member" | "invited" }[]>`
    SELECT email, 'invited' AS "as" FROM invitations
    WHERE tenant_id = ${tenantId}::uuid AND email = ANY (${emails}::text[]) AND expires_at > now()
    UNION ALL SELECT lower(email), 'member' FROM users JOIN memberships ON user_id = id
    WHERE tenant_id = ${tenantId}::uuid AND lower(email) = ANY (${emails}::text[])`;
  return new Map(found.map(({ email, as }) => [email, as]));
}

function shownEmail(entry: Entry): string {
  const typed = entry.values.email ?? "";
  return ("person" in entry && entry.person.email) || (looksLikeHash(typed) ? "" : typed.slice(0, 100));
}

/**
 * Reports what would happen to each row, without sending anything. `allowed` is how many more invitations the sender
 * may send this hour.
 */
export async function previewList(
  db: Database,
  actor: TenantActor,
  { file, role: defaultRole, emailColumn, ignoreRoles }: z.output<typeof listUpload>,
  allowed: number,
): Promise<z.output<typeof listPreview>> {
  const chosen = { ...(emailColumn && { email: emailColumn }), ...(ignoreRoles && { role: "" }) };
  const { entries, otherSheets } = await readList(Buffer.from(file, "base64"), chosen);
  const emails = entries.flatMap((entry) => ("person" in entry && entry.person.email) || []);
  const [known, seen] = [await findMembersAndInvited(db, actor.tenantId, emails), new Set<string>()];
  let remaining = allowed;
  function outcomeOf(entry: Entry, role: TenantRole): z.output<typeof outcome> {
    if (entry.state === "blocked" || entry.state === "deleted") return "blocked";
    const email = "person" in entry && entry.person.email;
    if (!email) return "invalid";
    if (seen.has(email)) return "repeated";
    seen.add(email);
    if (actor.role && outranks(role, actor.role)) return known.get(email) ?? "aboveYourRole";
    return known.get(email) ?? (remaining-- > 0 ? "invite" : "overLimit");
  }
  const rows = entries.map((entry) => {
    const role = ("person" in entry && entry.person.role) || defaultRole;
    const problem = "problem" in entry ? entry.problem : null;
    const problemMessages = problem?.split("; ").map(toFieldMessage);
    return {
      line: entry.line,
      email: shownEmail(entry),
      role,
      outcome: outcomeOf(entry, role),
      problem,
      problemMessages,
    };
  });
  return { rows, otherSheets };
}

export const invitees = z.strictObject({
  invitees: z
    .array(invitee.omit({ locale: true }))
    .min(1)
    .max(INVITATIONS_PER_HOUR),
  locale: locale.optional(),
});

export const sentInvitations = z.object({ data: z.array(invitation) });

/**
 * Sends all the invitations in one transaction. Members and users with an open invitation are skipped, so repeating the
 * request sends no duplicate mails.
 */
export async function inviteMany(
  accounts: Accounts,
  actor: TenantActor,
  { invitees: wanted, locale }: z.output<typeof invitees>,
  chargeRateLimit: (count: number) => Promise<void>,
): Promise<z.output<typeof sentInvitations>> {
  for (const { role } of wanted) checkMayGrant(actor.role, role);
  const known = await findMembersAndInvited(
    accounts.db,
    actor.tenantId,
    wanted.map(({ email }) => email),
  );
  const due = wanted.filter(
    ({ email }, index) => !known.has(email) && wanted.findIndex((each) => each.email === email) === index,
  );
  if (due.length > 0) await chargeRateLimit(due.length);
  return accounts.db.shares.forTenant(actor.tenantId, () =>
    accounts.db.$transaction(async (tx) => {
      const data: z.output<typeof invitation>[] = [];
      for (const each of due) data.push(await invite(tx, accounts, actor, { ...each, locale }));
      return { data };
    }),
  );
}
