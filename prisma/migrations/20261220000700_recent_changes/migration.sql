CREATE TABLE "recent_changes" (
    "transaction_id" BIGINT NOT NULL DEFAULT ((pg_current_xact_id())::text)::bigint,
    "subject" TEXT NOT NULL,

    CONSTRAINT "recent_changes_pkey" PRIMARY KEY ("transaction_id","subject")
);

-- Notes what a statement has changed. The trigger's argument is an expression that gives a row's subject. The subject '*'
-- means anything, and stands in for more than a hundred, so that a bulk write pays for one row.
CREATE FUNCTION note_changes() RETURNS trigger
LANGUAGE plpgsql SET search_path FROM CURRENT
AS $$
DECLARE
  subjects text[];
BEGIN
  IF TG_OP <> 'TRUNCATE' THEN
    EXECUTE format('SELECT ARRAY(SELECT DISTINCT %s::text FROM (%s) AS changed LIMIT 101)', TG_ARGV[0], CASE TG_OP
      WHEN 'INSERT' THEN 'TABLE new_rows' WHEN 'DELETE' THEN 'TABLE old_rows' ELSE 'TABLE old_rows UNION ALL TABLE new_rows' END)
    INTO subjects;
  END IF;
  INSERT INTO recent_changes (subject) SELECT unnest(CASE WHEN cardinality(subjects) <= 100 THEN subjects ELSE '{*}' END)
  ON CONFLICT DO NOTHING;
  RETURN NULL;
END $$;

CREATE PROCEDURE watch_table(watched regclass, subject text)
LANGUAGE plpgsql
AS $$
BEGIN
  EXECUTE format('
    CREATE TRIGGER note_inserts AFTER INSERT ON %1$s REFERENCING NEW TABLE new_rows EXECUTE FUNCTION note_changes(%2$L);
    CREATE TRIGGER note_updates AFTER UPDATE ON %1$s REFERENCING OLD TABLE old_rows NEW TABLE new_rows EXECUTE FUNCTION note_changes(%2$L);
    CREATE TRIGGER note_deletes AFTER DELETE ON %1$s REFERENCING OLD TABLE old_rows EXECUTE FUNCTION note_changes(%2$L);
    CREATE TRIGGER note_truncates AFTER TRUNCATE ON %1$s EXECUTE FUNCTION note_changes()', watched, subject);
END $$;

-- Services may be running, and they lock these tables in any order. So this lets go and starts again, and never deadlocks.
DO $$
BEGIN
  PERFORM pg_advisory_xact_lock(hashtextextended('realm', 0));
  SET LOCAL lock_timeout = '100ms';
  LOOP
    BEGIN
      CALL watch_table('users', 'id');
      CALL watch_table('user_roles', 'user_id');
      CALL watch_table('user_groups', 'user_id');
      CALL watch_table('identities', 'user_id');
      CALL watch_table('memberships', 'user_id');
      CALL watch_table('profiles', 'user_id');
      CALL watch_table('contact_channels', 'user_id');
      CALL watch_table('registrations', 'user_id');
      CALL watch_table('terms_acceptances', 'user_id');
      CALL watch_table('sessions', 'user_id');
      CALL watch_table('tenants', 'id');
      CALL watch_table('tenant_providers', 'alias');
      CALL watch_table('domains', 'name');
      CALL watch_table('roles', '''*''');
      CALL watch_table('role_composites', '''*''');
      CALL watch_table('groups', '''*''');
      CALL watch_table('group_roles', '''*''');
      EXIT;
    EXCEPTION WHEN lock_not_available THEN
      PERFORM pg_sleep(0.1);
    END;
  END LOOP;
  SET LOCAL lock_timeout TO DEFAULT;
END $$;

-- The subjects of the transactions that have committed since an earlier call, and the bookmark for the next. A bookmark is a
-- snapshot, and so knows which transactions were still open, however late they commit.
CREATE FUNCTION changes_since(earlier text, OUT bookmark text, OUT subjects text[])
-- A plan made while the table was nearly empty would scan it.
LANGUAGE plpgsql STABLE SET enable_seqscan = off
AS $$
DECLARE
  -- After a failover or a restore, transaction ids can come again.
  server text := extract(epoch FROM pg_postmaster_start_time());
  present pg_snapshot := pg_current_snapshot();
  past pg_snapshot;
BEGIN
  bookmark := server || ' ' || present;
  IF split_part(earlier, ' ', 1) = server THEN
    past := split_part(earlier, ' ', 2);
    subjects := ARRAY(
      SELECT subject FROM recent_changes
      WHERE transaction_id >= pg_snapshot_xmax(past)::text::bigint AND transaction_id < pg_snapshot_xmax(present)::text::bigint
      UNION ALL
      SELECT subject FROM recent_changes WHERE transaction_id = ANY (ARRAY(SELECT pg_snapshot_xip(past)::text::bigint))
      LIMIT 1001);
  END IF;
  subjects := CASE WHEN cardinality(subjects) <= 1000 THEN subjects ELSE '{*}' END;
END $$;
