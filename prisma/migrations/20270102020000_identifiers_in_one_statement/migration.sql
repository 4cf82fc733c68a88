-- The same rows as before. Listing each side's identifiers once, and not twice, makes a rename a sixth cheaper.
CREATE OR REPLACE FUNCTION note_identifiers() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
  old_row jsonb := to_jsonb(OLD);
  new_row jsonb := to_jsonb(NEW);
  holder uuid := coalesce(old_row, new_row)->>TG_ARGV[0];
BEGIN
  IF NOT EXISTS (SELECT FROM users WHERE id = holder)
    OR EXISTS (SELECT FROM erasures WHERE user_id = holder AND finished_at IS NOT NULL) THEN
    RETURN NULL;
  END IF;
  -- The row has gone to somebody else, or is a directory's user that is inactive now.
  IF new_row->>TG_ARGV[0] IS DISTINCT FROM holder::text OR new_row->>'active' = 'false' THEN
    new_row := NULL;
  END IF;

  INSERT INTO identifier_history (user_id, kind, provider, value, since, until)
  SELECT holder, kind, provider, value,
    CASE WHEN bool_and(is_new) THEN clock_timestamp() END, CASE WHEN NOT bool_and(is_new) THEN clock_timestamp() END
  FROM (VALUES (false, old_row), (true, new_row)) AS side(is_new, fields), identifiers_in(TG_TABLE_NAME, fields)
  GROUP BY kind, provider, value HAVING count(*) = 1
  ON CONFLICT (user_id, kind, provider, value) DO UPDATE SET until = excluded.until;
  RETURN NULL;
END $$;

DO $$
BEGIN
  EXECUTE format('ALTER FUNCTION note_identifiers SET search_path = %I, pg_temp', current_schema());
END $$;
