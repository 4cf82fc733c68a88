-- See the migration of wishes for this lock.
SELECT pg_advisory_xact_lock(lock_key('realm'));

ALTER TABLE "tenants" ADD COLUMN "second_factor_required" BOOLEAN NOT NULL DEFAULT false,
ADD COLUMN "provider_is_factor" BOOLEAN NOT NULL DEFAULT false;

ALTER TABLE "tenant_providers" ADD COLUMN "vendor" TEXT, ADD COLUMN "tile_app" TEXT, ADD COLUMN "subject_warning" TEXT,
ADD COLUMN "witness" JSONB, ADD COLUMN "tested_witness" JSONB;

-- Keycloak must learn each provider's start address and further names for the email, and who its tenant's owners are.
UPDATE tenants SET outdated = true
WHERE deleted_at IS NULL AND id IN (SELECT tenant_id FROM tenant_providers WHERE live IS NOT NULL);
INSERT INTO open_wishes (id, subject)
SELECT p.id, 'provider' FROM tenant_providers p JOIN tenants t ON t.id = tenant_id WHERE live IS NOT NULL AND deleted_at IS NULL
ON CONFLICT DO NOTHING;
INSERT INTO open_wishes (id, subject) SELECT id, 'tenant' FROM tenants WHERE outdated ON CONFLICT DO NOTHING;
