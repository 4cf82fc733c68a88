CREATE VIEW cloaksync_v1.profiles AS
SELECT user_id, display_name, handle, bio, timezone, locale, phone, coalesce(completed_steps, '{}') AS completed_steps
FROM profiles;

-- An organization that an admin has disabled in Keycloak counts as suspended, as it does in the API.
CREATE VIEW cloaksync_v1.tenants AS
SELECT id, slug, coalesce(name, organization_name) AS name, type, parent_id,
  CASE WHEN status = 'ACTIVE' AND NOT enabled AND reactivation IS NULL THEN 'SUSPENDED' ELSE status::text END AS status,
  plan, quota_tier, created_at, updated_at, deleted_at
FROM tenants;

DO $$
BEGIN
  IF to_regrole('cloaksync_reader') IS NOT NULL THEN
    GRANT SELECT ON cloaksync_v1.profiles, cloaksync_v1.tenants TO cloaksync_reader;
  END IF;
END $$;
