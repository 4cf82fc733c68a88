import { Prisma } from "../../base/db/client.ts";
import type { Provider } from "../../base/db/generated/client.ts";
import { compareRows, listDifferences, type RowChanges } from "../differences.ts";
import type { ObjectMirror } from "./object-mirror.ts";

const toDifferences = (changes: Partial<RowChanges<Provider>>) =>
  listDifferences("provider", changes, ({ keycloakId, alias }) => [keycloakId, alias]);

export const providers: ObjectMirror<"providers"> = {
  ids: Prisma.sql`SELECT keycloak_id AS id FROM providers`,

  async compare(tx, ids, { items }) {
    const wanted = items.map(({ id, hideOnLogin, linkOnly, organizationId, ...provider }) => ({
      keycloakId: id,
      ...provider,
      public: !hideOnLogin && !linkOnly && !organizationId,
    }));
    const stored = await tx.provider.findMany({ where: { keycloakId: { in: ids } } });
    const changes = compareRows(stored, wanted, ({ keycloakId }) => keycloakId);
    const disabled = [...changes.added, ...changes.changed].flatMap(({ alias, enabled }) => (enabled ? [] : alias));
    return {
      differences: toDifferences(changes),
      async write(hooks) {
        await hooks.onChange(tx, { type: "providers disabled", aliases: disabled });
        for (const data of changes.changed) await tx.provider.update({ where: { keycloakId: data.keycloakId }, data });
        await tx.provider.createMany({ data: changes.added });
      },
    };
  },

  /**
   * Keycloak deletes a provider's user links in bulk without naming the users, so this queues the linked users for a
   * refresh. The provider row is deleted first: that waits for any transaction that is adding a link to the provider,
   * so the query for linked users misses none.
   */
  async remove(tx, ids) {
    const where = { keycloakId: { in: ids } };
    const removed = await tx.provider.findMany({ where });
    await tx.provider.deleteMany({ where });
    const aliases = removed.map(({ alias }) => alias);
    await tx.$executeRaw`
      INSERT INTO stale_users (keycloak_id) SELECT keycloak_id FROM users WHERE id IN (
        SELECT user_id FROM identities WHERE provider = ANY (${aliases}::text[])
        UNION SELECT user_id FROM identity_clashes WHERE provider = ANY (${aliases}::text[]))`;
    return toDifferences({ removed });
  },
};
