-- See the migration of wishes for this lock.
SELECT pg_advisory_xact_lock(lock_key('realm'));

CREATE TABLE "membership_hints" (
    "id" BIGSERIAL NOT NULL,
    "user_id" UUID NOT NULL,

    CONSTRAINT "membership_hints_pkey" PRIMARY KEY ("id")
);

CREATE TABLE "kind_roles" (
    "user_id" UUID NOT NULL REFERENCES "users"("id") ON DELETE CASCADE ON UPDATE CASCADE,
    "kind" TEXT NOT NULL,

    CONSTRAINT "kind_roles_pkey" PRIMARY KEY ("user_id","kind")
);

CREATE TABLE "removals" (
    "user_id" UUID NOT NULL REFERENCES "users"("id") ON DELETE CASCADE ON UPDATE CASCADE,
    "tenant_id" UUID NOT NULL REFERENCES "tenants"("id") ON DELETE CASCADE ON UPDATE CASCADE,

    CONSTRAINT "removals_pkey" PRIMARY KEY ("user_id","tenant_id")
);
CREATE INDEX "removals_tenant_id_idx" ON "removals"("tenant_id");

ALTER TABLE "tenants" ADD COLUMN "suspended_with_parent" BOOLEAN NOT NULL DEFAULT false,
ADD COLUMN "outdated" BOOLEAN NOT NULL DEFAULT false;
CREATE INDEX "tenants_search_idx" ON "tenants" USING gin (lower(coalesce("name", "organization_name") || chr(10) || "slug") gin_trgm_ops);

CREATE FUNCTION hint_at_memberships() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
  INSERT INTO membership_hints (user_id) SELECT DISTINCT user_id FROM changed;
  RETURN NULL;
END $$;

CREATE TRIGGER hint_at_inserts AFTER INSERT ON "memberships" REFERENCING NEW TABLE changed EXECUTE FUNCTION hint_at_memberships();
CREATE TRIGGER hint_at_updates AFTER UPDATE ON "memberships" REFERENCING NEW TABLE changed EXECUTE FUNCTION hint_at_memberships();
CREATE TRIGGER hint_at_deletes AFTER DELETE ON "memberships" REFERENCING OLD TABLE changed EXECUTE FUNCTION hint_at_memberships();

-- A registration has always given its kind's role, and nothing else has.
INSERT INTO kind_roles SELECT DISTINCT user_id, kind FROM registrations;
INSERT INTO membership_hints (user_id)
SELECT user_id FROM registrations WHERE tenant_id IS NOT NULL UNION SELECT user_id FROM memberships;

INSERT INTO removals
SELECT user_id, tenant_id FROM (
  SELECT DISTINCT ON (user_id, tenant_id) user_id, tenant_id, actor_id FROM audit_records
  WHERE action = 'member.removed' ORDER BY user_id, tenant_id, id DESC
) AS last
WHERE actor_id <> user_id::text AND user_id IN (SELECT id FROM users) AND tenant_id IN (SELECT id FROM tenants)
  AND NOT EXISTS (SELECT FROM memberships WHERE (user_id, tenant_id) = (last.user_id, last.tenant_id));

-- By staff, by an admin in Keycloak, or with its own parent. Archiving or deleting a tenant leaves its children be.
-- It takes columns and not the row, whose type could then no longer be altered.
CREATE FUNCTION is_suspended(status tenant_status, enabled boolean, reactivation integer, with_parent boolean, deleted_at timestamptz)
RETURNS boolean LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN deleted_at IS NULL AND (status = 'SUSPENDED' OR with_parent OR (status = 'ACTIVE' AND NOT enabled AND reactivation IS NULL));

-- A trigger, because a suspension comes from the API, from the mirror, or from a wish that is undone.
CREATE FUNCTION suspend_children() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE
  suspended boolean := is_suspended(NEW.status, NEW.enabled, NEW.reactivation, NEW.suspended_with_parent, NEW.deleted_at);
BEGIN
  WITH changed AS (
    UPDATE tenants SET suspended_with_parent = suspended, updated_at = now()
    WHERE parent_id = NEW.id AND deleted_at IS NULL AND suspended_with_parent <> suspended RETURNING id
  ), batch AS (
    INSERT INTO event_batches (size) SELECT count(*) FROM changed HAVING count(*) > 0 RETURNING id
  )
  INSERT INTO events (batch_id, number, type, tenant_id, data)
  SELECT batch.id, row_number() OVER (), 'auth.tenant.updated.v1', changed.id, '{"fields": ["status"]}' FROM batch, changed;
  RETURN NULL;
END $$;

-- The lock waits for a suspension that is under way, and would not see the new row.
CREATE FUNCTION follow_parent() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
  NEW.suspended_with_parent := coalesce((SELECT is_suspended(status, enabled, reactivation, suspended_with_parent, deleted_at) FROM tenants WHERE id = NEW.parent_id FOR SHARE), false);
  RETURN NEW;
END $$;

DO $$
BEGIN
  EXECUTE format('ALTER FUNCTION hint_at_memberships SET search_path = %1$I, pg_temp;
    ALTER FUNCTION suspend_children SET search_path = %1$I, pg_temp;
    ALTER FUNCTION follow_parent SET search_path = %1$I, pg_temp', current_schema());
END $$;

CREATE TRIGGER suspend_children AFTER UPDATE ON "tenants" FOR EACH ROW
WHEN (is_suspended(OLD.status, OLD.enabled, OLD.reactivation, OLD.suspended_with_parent, OLD.deleted_at)
  <> is_suspended(NEW.status, NEW.enabled, NEW.reactivation, NEW.suspended_with_parent, NEW.deleted_at)) EXECUTE FUNCTION suspend_children();
CREATE TRIGGER follow_parent BEFORE INSERT ON "tenants" FOR EACH ROW
WHEN (NEW.parent_id IS NOT NULL) EXECUTE FUNCTION follow_parent();

WITH changed AS (
  UPDATE tenants SET suspended_with_parent = true, updated_at = now()
  WHERE deleted_at IS NULL AND parent_id IN (SELECT id FROM tenants WHERE is_suspended(status, enabled, reactivation, suspended_with_parent, deleted_at)) RETURNING id
), batch AS (
  INSERT INTO event_batches (size) SELECT count(*) FROM changed HAVING count(*) > 0 RETURNING id
)
INSERT INTO events (batch_id, number, type, tenant_id, data)
SELECT batch.id, row_number() OVER (), 'auth.tenant.updated.v1', changed.id, '{"fields": ["status"]}' FROM batch, changed;

CREATE OR REPLACE VIEW cloaksync_v1.tenants AS
SELECT id, slug, coalesce(name, organization_name) AS name, type, parent_id,
  CASE WHEN status = 'ACTIVE' AND (suspended_with_parent OR (NOT enabled AND reactivation IS NULL)) THEN 'SUSPENDED' ELSE status::text END AS status,
  plan, quota_tier, created_at, updated_at, deleted_at
FROM tenants;

-- The sign-in pages now know of a tenant's parent, and required single sign-on lapses with the last provider.
WITH lapsed AS (
  SELECT id FROM tenants t
  WHERE sso_required AND NOT EXISTS (SELECT FROM tenant_providers WHERE tenant_id = t.id AND live IS NOT NULL)
), behind AS (
  UPDATE tenants SET outdated = true, sso_required = sso_required AND id NOT IN (TABLE lapsed)
  WHERE deleted_at IS NULL AND (parent_id IS NOT NULL OR id IN (TABLE lapsed)) RETURNING id
)
INSERT INTO open_wishes (id, subject) SELECT id, 'tenant' FROM behind ON CONFLICT DO NOTHING;
