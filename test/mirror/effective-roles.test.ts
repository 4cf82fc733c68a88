import fc from "fast-check";
import { expect, it } from "vitest";
import { withClient } from "../../dev/parts/postgres.ts";
import { createDatabase } from "../harness/service.ts";

const USER = "00000000-0000-0000-0000-000000000001";
const node = fc.nat(9);
const edges = fc.array(fc.tuple(node, node), { maxLength: 15 });

function reachableFrom(start, next) {
  const seen = new Set(start);
  for (const each of seen) for (const found of next(each)) seen.add(found);
  return [...seen];
}

const successorsIn = (pairs) => (start) => pairs.filter(([first]) => first === start).map(([, second]) => second);

it("derives each effective role exactly once for any role graph, including cycles and diamonds", async () => {
  const graphs = fc.record({
    parents: fc.array(fc.option(node), { minLength: 10, maxLength: 10 }),
    composites: edges,
    groupRoles: edges,
    roles: fc.array(node, { maxLength: 2 }),
    groups: fc.array(node, { maxLength: 2 }),
  });
  await withClient(await createDatabase(), async (client) => {
    const insert = async (table, rows) => {
      for (const row of rows)
        await client.query(
          `INSERT INTO ${table} VALUES (${row.map((_, at) => `$${at + 1}`)}) ON CONFLICT DO NOTHING`,
          row,
        );
    };
    await client.query(`INSERT INTO roles SELECT n, n FROM generate_series(0, 9) AS n;
      INSERT INTO users (id, keycloak_id, email_verified, enabled, service_account, attributes)
      VALUES ('${USER}', 'user', false, true, false, '{}')`);
    await fc.assert(
      fc.asyncProperty(graphs, async ({ parents, composites, groupRoles, roles, groups }) => {
        await client.query("DELETE FROM groups; DELETE FROM role_composites; DELETE FROM user_roles");
        await insert(
          "groups",
          parents.map((parent, id) => [id, id, id, parent]),
        );
        await insert("role_composites", composites);
        await insert("group_roles", groupRoles);
        await insert(
          "user_roles",
          roles.map((id) => [USER, id]),
        );
        await insert(
          "user_groups",
          groups.map((id) => [USER, id]),
        );
        const groupsAndAncestors = reachableFrom(groups, (id) => [parents[id] ?? id]);
        const expectedRoles = reachableFrom(
          [...roles, ...groupsAndAncestors.flatMap(successorsIn(groupRoles))],
          successorsIn(composites),
        );
        const { rows } = await client.query("SELECT id::int FROM effective_roles($1) ORDER BY 1", [USER]);
        expect(rows.map(({ id }) => id)).toEqual(expectedRoles.sort());
      }),
      { seed: 1, numRuns: 40 },
    );
  });
});
