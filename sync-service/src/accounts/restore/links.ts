import type { Transaction } from "../../base/db/client.ts";
import { type LinkMove, moveLinks } from "../../base/keycloak/links.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { isStillIntended } from "../../mirror/refresh/in-doubt-changes.ts";
import { findLink, type Link } from "../../mirror/refresh/user-shape.ts";
import { linksOf } from "../../mirror/refresh/user-state.ts";
import { clearDoubt, recordApplied, scanInDoubt } from "../../mirror/restore/applied-changes.ts";
import type { UserKey } from "../pending-changes/change-user.ts";
import { type DoubtedChange, withDoubtedChanges } from "./doubted-changes.ts";
import { auditReapplied } from "./reapplied.ts";

/**
 * Records that federated identities were moved between these users, so that the moves can be repeated if Keycloak is
 * restored from a backup. Call it after Keycloak has made the moves.
 */
export function recordLinkMoves(tx: Transaction, users: UserKey[], moves: LinkMove[]): Promise<void> {
  const changes = moves.flatMap(({ provider, from, to }) =>
    users
      .filter(({ keycloakId }) => keycloakId === from || keycloakId === to)
      .map(({ id, keycloakId }) => ({
        subjectId: id,
        kind: "link" as const,
        key: provider,
        granted: keycloakId === to,
      })),
  );
  return recordApplied(tx, changes);
}

/**
 * After a restore of Keycloak, puts federated identities back on the users that the mirror still has them on. All wrong
 * links are removed before any is added, because a provider's subject can be linked to only one user.
 */
export async function reapplyLinks(mirror: Mirror): Promise<void> {
  for (const step of ["remove", "add"] as const) {
    for await (const page of scanInDoubt(mirror.db, ["link"])) {
      await withDoubtedChanges(mirror, page, async (tx, changes) => {
        for (const change of changes) {
          const move = moveFor(step, change);
          if (!move || (await moveLinks(mirror.keycloak, [move])) === 0) continue;
          const about = { userId: change.subjectId, provider: change.key };
          await auditReapplied(tx, about, { field: "identities", change: `${step} the link to ${change.key}` });
        }
        if (step === "add") await clearDoubt(tx, page);
      });
    }
  }
}

function moveFor(step: "remove" | "add", change: DoubtedChange): LinkMove | undefined {
  const { key, stored, inKeycloak } = change;
  if (!isStillIntended(change, stored, new Map())) return undefined;
  const onlyIn = (some: Link[], others: Link[]) =>
    some.find((link) => link.provider === key && !findLink(others, link));
  const [inMirror, actual] = [linksOf(stored), inKeycloak.identities];
  const link = step === "remove" ? onlyIn(actual, inMirror) : onlyIn(inMirror, actual);
  const end = { [step === "remove" ? "from" : "to"]: stored.keycloakId };
  return link && { provider: link.provider, subject: link.subject, username: link.username, ...end };
}
