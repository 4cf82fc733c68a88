import type { Database } from "../../base/db/client.ts";
import type { SessionMirror } from "./session-mirror.ts";

const PAGE = 1000;

/** Asks Keycloak about every session that the copy takes for live. For when sign-outs may have gone unrecorded. */
export async function refreshAllSessions({ db, sessions }: { db: Database; sessions: SessionMirror }): Promise<void> {
  let after: string | undefined;
  do {
    const holders = await db.user.findMany({
      where: { sessions: { some: { revokedAt: null } }, ...(after && { id: { gt: after } }) },
      select: { id: true, keycloakId: true },
      orderBy: { id: "asc" },
      take: PAGE,
    });
    await sessions.refresh(holders.map(({ keycloakId }) => keycloakId));
    after = holders[PAGE - 1]?.id;
  } while (after);
}
