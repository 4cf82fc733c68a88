/**
 * Returns every row of every table as one string, with bytea values decoded, for tests to search. `run` executes SQL.
 */
export async function dump(run) {
  const tables = await run(
    "SELECT format('%I.%I', schemaname, tablename) AS name FROM pg_tables WHERE schemaname !~ '^(pg_|information)'",
  );
  const rows = await run(
    tables.map(({ name }) => `SELECT '${name} ' || t::text AS text FROM ${name} t`).join(" UNION ALL "),
  );
  const decodeBytes = (text) => text.replace(/\\x([\da-f]+)/g, (_, hex) => Buffer.from(hex, "hex").toString());
  return rows.map(({ text }) => decodeBytes(text)).join("\n");
}
