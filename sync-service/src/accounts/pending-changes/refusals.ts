import { audit } from "../../api/audit/record.ts";
import type { Transaction } from "../../base/db/client.ts";
import { uuid } from "../../base/http/fields.ts";
import { english, message, type Sentence } from "../../base/messages.ts";
import type { Vault } from "../../base/runtime/vault.ts";
import { emit } from "../../mirror/events/emit.ts";
import type { Accounts } from "../context.ts";
import { type Letter, mail } from "../mails/mail.ts";
import type { Outcome, PendingChange, Refused } from "./apply.ts";

/** What it takes to carry wishes out, and to tell of those that fail. */
export type PushContext = Pick<Accounts, "mirror" | "vault">;

interface Subject {
  /** In `open_wishes`. */
  id: string;
  /** Whose event and audit trail it is. */
  about: { userId: string } | { tenantId: string };
  /** As the mail calls it. */
  name: Sentence;
}

const OWN_FIELDS = ["firstName", "lastName", "memberships"];

/** Gives each refusal its event, its audit record and its mail. One that stays in force is told of once. */
export async function reportRefusals(
  tx: Transaction,
  vault: Vault,
  { id, about, name }: Subject,
  { givenUp, stuck }: Pick<Outcome<PendingChange>, "givenUp" | "stuck">,
): Promise<void> {
  const open = await tx.pendingPush.findUnique({ where: { id } });
  if (stuck.length > 0 || open?.stuck.length)
    await tx.pendingPush.updateMany({ where: { id }, data: { stuck: stuck.map(({ key }) => key) } });
  for (const wish of [...givenUp, ...stuck.filter(({ key }) => !open?.stuck.includes(key))]) {
    const { field, words, reason, binding } = wish;
    await emit(tx, { type: "auth.change.refused.v1", ...about, data: { field, undone: !binding } });
    await audit(tx, {
      action: binding ? "change.stuck" : "change.undone",
      tenantId: wish.tenantId,
      ...about,
      details: { field, change: english(words), reason },
    });
    for (const reader of await readersOf(tx, about, open?.madeBy ?? [], wish))
      await mail(tx, vault, reader, { ...messageFor(wish, name), aboutId: id });
  }
}

/** Whoever made it. Where that is not known, a user hears of what they could have asked for, and so do a tenant's owners. */
async function readersOf(
  tx: Transaction,
  about: Subject["about"],
  madeBy: string[],
  { field, binding }: PendingChange,
) {
  const ids = madeBy.filter((actorId) => uuid.safeParse(actorId).success);
  if ("userId" in about && !binding && (ids.length === 0 || OWN_FIELDS.includes(field))) ids.push(about.userId);
  const select = { id: true, email: true };
  const makers = await tx.user.findMany({ where: { id: { in: ids }, deletedAt: null }, select });
  if (makers.length > 0 || binding || "userId" in about) return makers;
  return tx.user.findMany({ where: { memberships: { some: { ...about, role: "OWNER" } } }, select });
}

function messageFor({ words, reason, binding }: Refused, subject: Sentence): Letter {
  const what = message("mail.refused.body", {
    subject,
    change: words,
    reason: reason ?? message("mail.refused.noReason"),
  });
  return binding
    ? { subject: message("mail.refused.stuckSubject"), paragraphs: [what, message("mail.refused.stuck")] }
    : { subject: message("mail.refused.undoneSubject"), paragraphs: [what, message("mail.refused.undone")] };
}
