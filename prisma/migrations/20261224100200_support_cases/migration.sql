CREATE TABLE "support_cases" (
    "id" UUID NOT NULL,
    "kind" TEXT NOT NULL,
    "provider" TEXT,
    "value" TEXT NOT NULL,
    "user_ids" UUID[],

    CONSTRAINT "support_cases_pkey" PRIMARY KEY ("id")
);
CREATE INDEX "support_cases_kind_id_idx" ON "support_cases"("kind", "id");
CREATE INDEX "support_cases_value_idx" ON "support_cases" USING HASH ("value");

CREATE TABLE "case_hints" (
    "id" BIGSERIAL NOT NULL,
    "value" TEXT NOT NULL,

    CONSTRAINT "case_hints_pkey" PRIMARY KEY ("id")
);

-- One function for all the triggers below. PL/pgSQL looks at a branch's fields only when it takes that branch.
CREATE FUNCTION hint_at_cases() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
  hinted text[];
BEGIN
  CASE TG_TABLE_NAME
  WHEN 'users' THEN
    hinted := ARRAY[lower(OLD.email), lower(NEW.email), OLD.attributes->'phoneNumber'->>0, NEW.attributes->'phoneNumber'->>0];
    IF TG_OP <> 'INSERT' AND OLD.status IS DISTINCT FROM NEW.status THEN
      hinted := hinted || ARRAY(
        SELECT phone FROM profiles WHERE user_id = OLD.id
        UNION SELECT value FROM contact_channels WHERE user_id = OLD.id
        UNION SELECT unnest(ARRAY[lower(claims->'email'->>0), lower(username)]) FROM identities WHERE user_id = OLD.id
        UNION SELECT (SELECT details->>'subject' FROM audit_details WHERE audit_id = a.id)
        FROM audit_records a WHERE user_id = OLD.id AND action = 'sign_in.failed');
    END IF;
  WHEN 'identities' THEN
    hinted := ARRAY[OLD.subject, NEW.subject, lower(OLD.claims->'email'->>0), lower(NEW.claims->'email'->>0),
      CASE WHEN OLD.username LIKE '%@%' THEN lower(OLD.username) END, CASE WHEN NEW.username LIKE '%@%' THEN lower(NEW.username) END];
  WHEN 'identity_clashes' THEN hinted := ARRAY[OLD.subject, NEW.subject];
  WHEN 'profiles' THEN hinted := ARRAY[OLD.phone, NEW.phone];
  WHEN 'contact_channels' THEN hinted := ARRAY[OLD.value, NEW.value];
  WHEN 'audit_details' THEN hinted := ARRAY[OLD.details->>'subject', NEW.details->>'subject'];
  END CASE;
  INSERT INTO case_hints (value) SELECT unnest(array_remove(hinted, NULL));
  RETURN NULL;
END $$;

-- A restored Keycloak can bring back somebody who was erased.
CREATE FUNCTION reopen_erasure() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
  UPDATE erasures SET finished_at = NULL WHERE user_id = NEW.id;
  RETURN NULL;
END $$;

DO $$
BEGIN
  EXECUTE format('ALTER FUNCTION hint_at_cases SET search_path = %1$I, pg_temp;
    ALTER FUNCTION reopen_erasure SET search_path = %1$I, pg_temp', current_schema());
END $$;

-- See the migration of wishes for this lock.
SELECT pg_advisory_xact_lock(lock_key('realm'));

CREATE TRIGGER reopen_erasure AFTER UPDATE ON "users" FOR EACH ROW
WHEN (OLD.deleted_at IS NOT NULL AND NEW.deleted_at IS NULL) EXECUTE FUNCTION reopen_erasure();
UPDATE erasures SET finished_at = NULL FROM users WHERE id = user_id AND deleted_at IS NULL AND finished_at IS NOT NULL;

CREATE TRIGGER hint_at_cases AFTER INSERT OR DELETE ON "users" FOR EACH ROW EXECUTE FUNCTION hint_at_cases();
CREATE TRIGGER hint_at_changed_cases AFTER UPDATE ON "users" FOR EACH ROW
WHEN ((OLD.email, OLD.status, OLD.attributes->'phoneNumber') IS DISTINCT FROM (NEW.email, NEW.status, NEW.attributes->'phoneNumber'))
EXECUTE FUNCTION hint_at_cases();
CREATE TRIGGER hint_at_cases AFTER INSERT OR DELETE ON "identities" FOR EACH ROW EXECUTE FUNCTION hint_at_cases();
CREATE TRIGGER hint_at_changed_cases AFTER UPDATE ON "identities" FOR EACH ROW
WHEN ((OLD.user_id, OLD.provider, OLD.subject, OLD.username, OLD.claims->'email')
  IS DISTINCT FROM (NEW.user_id, NEW.provider, NEW.subject, NEW.username, NEW.claims->'email'))
EXECUTE FUNCTION hint_at_cases();
CREATE TRIGGER hint_at_cases AFTER INSERT OR UPDATE OR DELETE ON "identity_clashes" FOR EACH ROW EXECUTE FUNCTION hint_at_cases();
CREATE TRIGGER hint_at_cases AFTER INSERT OR UPDATE OF "phone" OR DELETE ON "profiles" FOR EACH ROW EXECUTE FUNCTION hint_at_cases();
CREATE TRIGGER hint_at_cases AFTER INSERT OR UPDATE OR DELETE ON "contact_channels" FOR EACH ROW EXECUTE FUNCTION hint_at_cases();
CREATE TRIGGER hint_at_new_cases AFTER INSERT ON "audit_details" FOR EACH ROW
WHEN (NEW.details->>'error' = 'federated_identity_account_exists') EXECUTE FUNCTION hint_at_cases();
CREATE TRIGGER hint_at_old_cases AFTER DELETE ON "audit_details" FOR EACH ROW
WHEN (OLD.details->>'error' = 'federated_identity_account_exists') EXECUTE FUNCTION hint_at_cases();

INSERT INTO case_hints (value) SELECT value FROM (
  SELECT details->>'subject' FROM audit_details WHERE details->>'error' = 'federated_identity_account_exists'
  UNION SELECT subject FROM identity_clashes
  UNION SELECT value FROM (
    SELECT id, lower(email) AS value FROM users
    UNION SELECT id, attributes->'phoneNumber'->>0 FROM users
    UNION SELECT user_id, phone FROM profiles
    UNION SELECT user_id, value FROM contact_channels
    UNION SELECT user_id, lower(claims->'email'->>0) FROM identities
    UNION SELECT user_id, lower(username) FROM identities WHERE username LIKE '%@%'
  ) AS contacts GROUP BY value HAVING count(*) > 1
) AS hinted(value) WHERE value IS NOT NULL;
