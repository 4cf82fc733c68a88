CREATE TYPE "identifier_kind" AS ENUM ('email', 'contact', 'phone', 'subject', 'name', 'name_part', 'owned_tenant');

CREATE TABLE "identifier_history" (
    "user_id" UUID NOT NULL,
    "kind" "identifier_kind" NOT NULL,
    "provider" TEXT NOT NULL DEFAULT '',
    "value" TEXT NOT NULL,
    "since" TIMESTAMPTZ(3),
    "until" TIMESTAMPTZ(3),

    CONSTRAINT "identifier_history_pkey" PRIMARY KEY ("user_id", "kind", "provider", "value")
);
CREATE INDEX "identifier_history_value_idx" ON "identifier_history" USING HASH ("value");

-- What a row of one of the tables below says that its user is known by.
CREATE FUNCTION identifiers_in(source text, r jsonb) RETURNS TABLE (kind identifier_kind, provider text, value text)
LANGUAGE sql IMMUTABLE PARALLEL SAFE
BEGIN ATOMIC
  SELECT DISTINCT
    CASE WHEN found.kind = 'username' THEN CASE WHEN found.value LIKE '%@%' THEN 'contact' ELSE 'name_part' END
      ELSE found.kind END::identifier_kind,
    CASE WHEN found.kind = 'subject' THEN r->>'provider' ELSE '' END,
    CASE WHEN found.kind IN ('email', 'contact', 'username') THEN lower(found.value) ELSE found.value END
  FROM (
    VALUES
      ('users', 'email', r->>'email'),
      ('users', 'username', nullif(lower(r->>'username'), lower(r->>'email'))),
      ('users', 'name', (r->>'first_name') || ' ' || (r->>'last_name')),
      ('users', 'name_part', r->>'first_name'),
      ('users', 'name_part', r->>'last_name'),
      ('users', 'phone', r #>> '{attributes,phoneNumber,0}'),
      ('profiles', 'name', r->>'display_name'),
      ('profiles', 'name_part', r->>'handle'),
      ('profiles', 'phone', r->>'phone'),
      ('contact_channels', CASE r->>'type' WHEN 'EMAIL' THEN 'contact' ELSE 'phone' END, r->>'value'),
      ('identities', 'subject', r->>'subject'),
      ('identities', 'contact', substring(r->>'username' FROM '.+@.+')),
      ('identities', 'contact', r #>> '{claims,email,0}'),
      ('identities', 'name', r #>> '{claims,name,0}'),
      ('identities', 'phone', r #>> '{claims,phone_number,0}'),
      ('identity_clashes', 'subject', r->>'subject'),
      ('directory_users', 'contact', r->>'email'),
      ('directory_users', 'username', r->>'user_name'),
      ('directory_users', 'name', r->>'display_name'),
      ('directory_users', 'name', (r #>> '{attributes,name,givenName}') || ' ' || (r #>> '{attributes,name,familyName}')),
      ('memberships', 'owned_tenant', CASE WHEN r->>'role' = 'OWNER' THEN r->>'tenant_id' END)
    UNION ALL SELECT 'directory_users', 'contact', jsonb_path_query(r, '$.attributes.emails[*].value') #>> '{}'
    UNION ALL SELECT 'directory_users', 'phone', jsonb_path_query(r, '$.attributes.phoneNumbers[*].value') #>> '{}'
  ) AS found(origin, kind, value)
  -- A longer one would not fit into the index, and no other table copies it.
  WHERE found.origin = source AND octet_length(found.value) BETWEEN 1 AND 2100;
END;

-- Its argument is the column that has the user's id. A trigger sees every change, whichever code made it.
CREATE FUNCTION note_identifiers() RETURNS trigger LANGUAGE plpgsql AS $$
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

  INSERT INTO identifier_history (user_id, kind, provider, value, until)
  SELECT holder, *, clock_timestamp() FROM (
    SELECT * FROM identifiers_in(TG_TABLE_NAME, old_row) EXCEPT SELECT * FROM identifiers_in(TG_TABLE_NAME, new_row)) AS lost
  ON CONFLICT (user_id, kind, provider, value) DO UPDATE SET until = excluded.until;

  INSERT INTO identifier_history (user_id, kind, provider, value, since)
  SELECT holder, *, clock_timestamp() FROM (
    SELECT * FROM identifiers_in(TG_TABLE_NAME, new_row) EXCEPT SELECT * FROM identifiers_in(TG_TABLE_NAME, old_row)) AS gained
  ON CONFLICT (user_id, kind, provider, value) DO UPDATE SET until = NULL;
  RETURN NULL;
END $$;

DO $$
BEGIN
  EXECUTE format('ALTER FUNCTION note_identifiers SET search_path = %I, pg_temp', current_schema());
END $$;

-- Services may be running, and they lock these tables in any order. So this lets go and starts again, and never deadlocks.
DO $$
BEGIN
  PERFORM pg_advisory_xact_lock(lock_key('realm'));
  SET LOCAL lock_timeout = '100ms';
  LOOP
    BEGIN
      ALTER TABLE "erasures" ADD COLUMN "renamed_tenants" JSONB NOT NULL DEFAULT '[]';
      ALTER TABLE "identifier_history" ADD CONSTRAINT "identifier_history_user_id_fkey"
      FOREIGN KEY ("user_id") REFERENCES "users"("id") ON DELETE CASCADE ON UPDATE CASCADE;

      CREATE TRIGGER note_identifiers AFTER UPDATE ON "users" FOR EACH ROW
      WHEN ((OLD.email, OLD.username, OLD.first_name, OLD.last_name, OLD.attributes->'phoneNumber')
        IS DISTINCT FROM (NEW.email, NEW.username, NEW.first_name, NEW.last_name, NEW.attributes->'phoneNumber'))
      EXECUTE FUNCTION note_identifiers('id');
      CREATE TRIGGER note_identifiers AFTER INSERT OR UPDATE OF "display_name", "handle", "phone" OR DELETE ON "profiles"
      FOR EACH ROW EXECUTE FUNCTION note_identifiers('user_id');
      CREATE TRIGGER note_identifiers AFTER UPDATE OR DELETE ON "contact_channels"
      FOR EACH ROW EXECUTE FUNCTION note_identifiers('user_id');
      CREATE TRIGGER note_identifiers AFTER DELETE ON "identities" FOR EACH ROW EXECUTE FUNCTION note_identifiers('user_id');
      CREATE TRIGGER note_changed_identifiers AFTER UPDATE ON "identities" FOR EACH ROW
      WHEN ((OLD.username, OLD.claims->'email', OLD.claims->'name', OLD.claims->'phone_number')
        IS DISTINCT FROM (NEW.username, NEW.claims->'email', NEW.claims->'name', NEW.claims->'phone_number'))
      EXECUTE FUNCTION note_identifiers('user_id');
      CREATE TRIGGER note_identifiers AFTER DELETE ON "identity_clashes" FOR EACH ROW EXECUTE FUNCTION note_identifiers('user_id');
      -- Only while it is active: a directory may fill its inactive user with the next employee's data.
      CREATE TRIGGER note_identifiers AFTER DELETE ON "directory_users" FOR EACH ROW
      WHEN (OLD.user_id IS NOT NULL AND OLD.active) EXECUTE FUNCTION note_identifiers('user_id');
      CREATE TRIGGER note_changed_identifiers AFTER UPDATE ON "directory_users" FOR EACH ROW
      WHEN (OLD.user_id IS NOT NULL AND OLD.active AND (OLD.attributes, OLD.active) IS DISTINCT FROM (NEW.attributes, NEW.active))
      EXECUTE FUNCTION note_identifiers('user_id');
      CREATE TRIGGER note_identifiers AFTER UPDATE OF "role" OR DELETE ON "memberships" FOR EACH ROW
      WHEN (OLD.role = 'OWNER') EXECUTE FUNCTION note_identifiers('user_id');
      EXIT;
    EXCEPTION WHEN lock_not_available THEN
      PERFORM pg_sleep(0.05);
    END;
  END LOOP;
END $$;
