import { json, Prisma, prepared, type Transaction } from "../../base/db/client.ts";
import type { UserChange } from "./user-changes.ts";
import { findLink, type Link } from "./user-shape.ts";

interface OwnedLink extends Link {
  owner: string;
}

/**
 * The identities that were linked to or unlinked from users. A clash (a link whose subject another user already has) is
 * in neither list.
 */
export interface IdentityChanges {
  linked: OwnedLink[];
  unlinked: OwnedLink[];
}

function rows(links: OwnedLink[]): Prisma.Sql {
  return Prisma.sql`jsonb_to_recordset(${json(links)}) AS r(owner uuid, provider text, subject text, username text)`;
}

/**
 * Writes the users' identity provider links. Keycloak lets two users link the same subject. In the mirror the first
 * user keeps the identity, and the second user's link is stored in `identity_clashes`.
 */
export async function writeIdentities(tx: Transaction, changes: UserChange[]): Promise<IdentityChanges> {
  const affected = changes
    .filter((change) => !change.before || change.fields.includes("identities"))
    // Keycloak does not record when a link was made, so if two users claim a subject in one batch, the older account
    // wins.
    .sort((a, b) => (a.createdAt ?? 0) - (b.createdAt ?? 0));
  const { released, renamed, claimed } = classifyLinks(affected);

  if (released.length > 0) {
    await tx.$executeRaw`${prepared}
      DELETE FROM identities i USING ${rows(released)} WHERE (i.provider, i.subject) = (r.provider, r.subject)`;
  }
  if (renamed.length > 0) {
    await tx.$executeRaw`${prepared}
      UPDATE identities i SET username = r.username FROM ${rows(renamed)}
      WHERE (i.provider, i.subject) = (r.provider, r.subject)`;
  }
  const hadClashes = affected.filter((change) => change.before?.clashes.length).map((change) => change.id);
  if (hadClashes.length > 0) await tx.identityClash.deleteMany({ where: { userId: { in: hadClashes } } });
  if (claimed.length === 0) return { linked: [], unlinked: released };
  const clashes = await tx.$queryRaw<{ owner: string; provider: string }[]>`${prepared}
    WITH claimed AS (SELECT * FROM ${rows(claimed)}), granted AS (
      INSERT INTO identities (user_id, provider, subject, username) SELECT * FROM claimed
      ON CONFLICT DO NOTHING RETURNING user_id, provider, subject, username
    )
    INSERT INTO identity_clashes (user_id, provider, subject, username)
    SELECT * FROM claimed EXCEPT SELECT * FROM granted RETURNING user_id AS owner, provider`;
  const isClash = (link: OwnedLink) =>
    clashes.some(({ owner, provider }) => owner === link.owner && provider === link.provider);
  return { linked: claimed.filter((link) => !isClash(link)), unlinked: released };
}

function classifyLinks(changes: UserChange[]): Record<"released" | "renamed" | "claimed", OwnedLink[]> {
  const released: OwnedLink[] = [];
  const renamed: OwnedLink[] = [];
  const claimed: OwnedLink[] = [];
  for (const { id: owner, before, after } of changes) {
    const held = before?.identities ?? [];
    for (const link of held) if (!findLink(after.identities, link)) released.push({ ...link, owner });
    for (const link of after.identities) {
      const existing = findLink(held, link);
      if (!existing) claimed.push({ ...link, owner });
      else if (existing.username !== link.username) renamed.push({ ...link, owner });
    }
  }
  return { released, renamed, claimed };
}
