-- An application's session may call these, with a search_path that leads to tables of its own.
DO $do$
DECLARE
  routine text;
BEGIN
  FOREACH routine IN ARRAY '{note_changes, sequence_events, changes_since, watch_table}'::text[] LOOP
    EXECUTE format('ALTER ROUTINE %1$I.%2$I SET search_path = %1$I, pg_temp', current_schema(), routine);
  END LOOP;

  -- This one names its schema instead, because a function with a setting is not inlined into the query that calls it.
  -- Each row of a walk is a whole level. With a row for each role, PostgreSQL would expect tens of thousands, and clear a hash
  -- table of that size for every user.
  EXECUTE format($function$
    CREATE OR REPLACE FUNCTION effective_roles(of_user uuid) RETURNS SETOF roles
    LANGUAGE sql STABLE PARALLEL SAFE
    AS $$
      WITH RECURSIVE within(level, seen) AS (
        SELECT ARRAY(SELECT group_id FROM %1$I.user_groups WHERE user_id = of_user), '{}'::text[]
        UNION ALL
        SELECT ARRAY(SELECT parent_id FROM %1$I.groups WHERE id = ANY (level) AND parent_id <> ALL (seen || level)), seen || level
        FROM within WHERE level <> '{}'
      ), held(level, seen) AS (
        SELECT ARRAY(SELECT role_id FROM %1$I.user_roles WHERE user_id = of_user)
          || ARRAY(SELECT role_id FROM %1$I.group_roles WHERE group_id = ANY ((SELECT seen FROM within WHERE level = '{}')::text[])), '{}'::text[]
        UNION ALL
        SELECT ARRAY(SELECT role_id FROM %1$I.role_composites WHERE composite_id = ANY (level) AND role_id <> ALL (seen || level)), seen || level
        FROM held WHERE level <> '{}'
      )
      SELECT * FROM %1$I.roles WHERE id = ANY ((SELECT seen FROM held WHERE level = '{}')::text[])
    $$
  $function$, current_schema());

  -- The key of an advisory lock. The seed keeps it from being that of an application which hashes the same name. A released
  -- install keeps the seed 0, so that its old and new instances exclude each other during an upgrade.
  EXECUTE format(
    'CREATE FUNCTION lock_key(name text) RETURNS bigint LANGUAGE sql IMMUTABLE PARALLEL SAFE RETURN hashtextextended(name, %s)',
    CASE WHEN current_schema() = 'public' AND to_regnamespace('cloaksync_jobs') IS NULL THEN 0 ELSE 7163661524 END);
END $do$;
