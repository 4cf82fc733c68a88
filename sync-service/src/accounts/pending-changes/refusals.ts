import { audit } from "../../api/audit/record.ts";
import type { Transaction } from "../../base/db/client.ts";
import { uuid } from "../../base/http/fields.ts";
import { english, message, type Sentence } from "../../base/messages.ts";
import type { Vault } from "../../base/runtime/vault.ts";
import { emit } from "../../mirror/events/emit.ts";
import type { Accounts } from "../context.ts";
import { type Letter, mail } from "../mails/mail.ts";
import type { PendingChange, PushOutcome, RefusedChange } from "./apply.ts";

/**
 * The dependencies for applying pending changes (those that are stored in our database but not yet in Keycloak), and
 * for reporting the ones that Keycloak refuses.
 */
export type PushContext = Pick<Accounts, "mirror" | "vault">;

/** The user, tenant or provider whose changes were refused. */
interface Subject {
  /** The subject's id. It is also the id of the `PendingPush` row that marks the subject as having pending changes. */
  id: string;
  /** The user or tenant under which the event and the audit record are filed. */
  about: { userId: string } | { tenantId: string };
  /** The subject's name as it appears in the mail. */
  name: Sentence;
}

/** The fields that users can change themselves. */
const SELF_SERVICE_FIELDS = ["firstName", "lastName", "memberships"];

/**
 * Emits an event, writes an audit record and sends a mail for each change that Keycloak refused. Changes in `givenUp`
 * are being undone. Those in `stuck` are retried until Keycloak accepts them, but are reported only once.
 */
export async function reportRefusals(
  tx: Transaction,
  vault: Vault,
  { id, about, name }: Subject,
  { givenUp, stuck }: Pick<PushOutcome<PendingChange>, "givenUp" | "stuck">,
): Promise<void> {
  const push = await tx.pendingPush.findUnique({ where: { id } });
  if (stuck.length > 0 || push?.stuck.length)
    await tx.pendingPush.updateMany({ where: { id }, data: { stuck: stuck.map(({ key }) => key) } });
  for (const change of [...givenUp, ...stuck.filter(({ key }) => !push?.stuck.includes(key))]) {
    const { field, description, reason, mandatory } = change;
    await emit(tx, { type: "auth.change.refused.v1", ...about, data: { field, undone: !mandatory } });
    await audit(tx, {
      action: mandatory ? "change.stuck" : "change.undone",
      tenantId: change.tenantId,
      ...about,
      details: { field, change: english(description), reason },
    });
    for (const recipient of await recipientsOf(tx, about, push?.madeBy ?? [], change))
      await mail(tx, vault, recipient, { ...letterFor(change, name), aboutId: id });
  }
}

/**
 * Returns whom to mail about a refusal, which is normally the users who requested the change. If the change is being
 * undone and no requester is known, the affected user or the tenant's owners are mailed. An undone change to one of
 * `SELF_SERVICE_FIELDS` is always reported to the affected user.
 */
async function recipientsOf(
  tx: Transaction,
  about: Subject["about"],
  madeBy: string[],
  { field, mandatory }: PendingChange,
) {
  const ids = madeBy.filter((actorId) => uuid.safeParse(actorId).success);
  if ("userId" in about && !mandatory && (ids.length === 0 || SELF_SERVICE_FIELDS.includes(field)))
    ids.push(about.userId);
  const select = { id: true, email: true };
  const requesters = await tx.user.findMany({ where: { id: { in: ids }, deletedAt: null }, select });
  if (requesters.length > 0 || mandatory || "userId" in about) return requesters;
  return tx.user.findMany({ where: { memberships: { some: { ...about, role: "OWNER" } } }, select });
}

function letterFor({ description, reason, mandatory }: RefusedChange, subject: Sentence): Letter {
  const body = message("mail.refused.body", {
    subject,
    change: description,
    reason: reason ?? message("mail.refused.noReason"),
  });
  return mandatory
    ? { subject: message("mail.refused.stuckSubject"), paragraphs: [body, message("mail.refused.stuck")] }
    : { subject: message("mail.refused.undoneSubject"), paragraphs: [body, message("mail.refused.undone")] };
}
