CREATE TYPE "change_kind" AS ENUM ('enabled', 'role', 'membership', 'removal', 'link', 'credential', 'tenant', 'provider', 'erasure');

CREATE TABLE "checkpoints" (
    "id" INTEGER NOT NULL DEFAULT 1,
    "reader" UUID NOT NULL DEFAULT gen_random_uuid(),
    "realm_id" TEXT,
    "reached" BIGINT NOT NULL DEFAULT 0,
    "rolled_back_at" TIMESTAMPTZ(3),
    "reapplied_at" TIMESTAMPTZ(3),

    CONSTRAINT "checkpoints_pkey" PRIMARY KEY ("id")
);

CREATE TABLE "applied_changes" (
    "subject_id" UUID NOT NULL,
    "kind" "change_kind" NOT NULL,
    "key" TEXT NOT NULL,
    "granted" BOOLEAN NOT NULL,
    "applied_at" TIMESTAMPTZ(3) NOT NULL DEFAULT clock_timestamp(),
    "in_doubt" BOOLEAN NOT NULL DEFAULT false,

    CONSTRAINT "applied_changes_pkey" PRIMARY KEY ("subject_id","kind","key")
);

CREATE INDEX "applied_changes_applied_at_idx" ON "applied_changes"("applied_at");
CREATE INDEX "applied_changes_in_doubt_idx" ON "applied_changes"("subject_id") WHERE ("in_doubt" = true);

CREATE TABLE "former_memberships" (
    "user_id" UUID NOT NULL,
    "tenant_id" UUID NOT NULL,
    "role" "tenant_role" NOT NULL,

    CONSTRAINT "former_memberships_pkey" PRIMARY KEY ("user_id","tenant_id")
);

CREATE INDEX "former_memberships_tenant_id_idx" ON "former_memberships"("tenant_id");

-- What earlier releases took away, so that it also outlasts a backup from before this upgrade. The audit trail has the roles and
-- links, by their names.
INSERT INTO "applied_changes" ("subject_id", "kind", "key", "granted")
SELECT "id", 'enabled'::"change_kind", '', false FROM "users" WHERE "enabled_before" IS NOT NULL AND NOT "enabled"
UNION SELECT "user_id", 'enabled', '', false FROM "leavers" WHERE "disabled" AND "user_id" IS NOT NULL
UNION SELECT "user_id", 'membership', "tenant_id"::text, false FROM "leavers" WHERE "user_id" IS NOT NULL
UNION SELECT "user_id", 'membership', "tenant_id"::text, false FROM "removals"
UNION SELECT "user_id", 'role', r."id", false FROM "audit_records" a JOIN "audit_details" ON "audit_id" = a."id"
  JOIN "roles" r ON r."name" = "details"->>'role' AND r."client" IS NULL WHERE "action" = 'role.revoked' AND "user_id" IS NOT NULL
UNION SELECT "user_id", 'link', "details"->>'provider', false FROM "audit_records" JOIN "audit_details" ON "audit_id" = "id"
  WHERE "action" = 'identity.unlinked' AND "user_id" IS NOT NULL AND "details"->>'provider' IS NOT NULL
UNION SELECT "id", 'tenant', '', true FROM "tenants" WHERE "pushed_revision" > 0 AND "deleted_at" IS NULL
UNION SELECT "id", 'provider', '', true FROM "tenant_providers" WHERE "status" <> 'draft';

-- A merge took from its source what it gave to its target.
INSERT INTO "applied_changes" ("subject_id", "kind", "key", "granted")
SELECT side."id", moved."kind"::"change_kind", item->>moved."field", side."granted"
FROM "merges", LATERAL (VALUES ("source_id", false), ("target_id", true)) AS side ("id", "granted"),
  (VALUES ('identities', 'link', 'provider'), ('memberships', 'membership', 'tenantId'), ('roles', 'role', 'id')) AS moved ("list", "kind", "field"),
  jsonb_array_elements("plan"->'moves'->moved."list") AS item
WHERE "state" = 'MERGED'
ON CONFLICT DO NOTHING;

-- Some of that has been reversed since.
DELETE FROM "applied_changes" WHERE "granted" <> CASE "kind"
  WHEN 'enabled' THEN (SELECT "enabled" FROM "users" WHERE "id" = "subject_id")
  WHEN 'role' THEN EXISTS (SELECT FROM "user_roles" WHERE "user_id" = "subject_id" AND "role_id" = "key")
  WHEN 'membership' THEN EXISTS (SELECT FROM "memberships" WHERE "user_id" = "subject_id" AND "tenant_id"::text = "key") END;

-- A role in a tenant would be lost with its membership.
INSERT INTO "applied_changes" ("subject_id", "kind", "key", "granted")
SELECT "user_id", 'membership', "tenant_id"::text, true FROM "memberships" WHERE "role" <> 'MEMBER'
ON CONFLICT DO NOTHING;

-- See the migration of wishes for this lock.
SELECT pg_advisory_xact_lock(lock_key('realm'));

ALTER TABLE "mirror_state" ADD COLUMN "accepted_realm_id" TEXT, ADD COLUMN "deletions_paused" TEXT;
ALTER TABLE "users" ADD COLUMN "missing" BOOLEAN NOT NULL DEFAULT false;
ALTER TABLE "tenants" ADD COLUMN "missing" BOOLEAN NOT NULL DEFAULT false;
ALTER TABLE "domains" ADD COLUMN "verified_before" TIMESTAMPTZ(3);
ALTER TABLE "tenant_providers" ADD COLUMN "status_before" "provider_status";

CREATE INDEX "users_missing_idx" ON "users"("id") WHERE ("missing" = true);
CREATE INDEX "tenants_missing_idx" ON "tenants"("id") WHERE ("missing" = true);

ALTER TABLE "former_memberships"
  ADD CONSTRAINT "former_memberships_user_id_fkey" FOREIGN KEY ("user_id") REFERENCES "users"("id") ON DELETE CASCADE ON UPDATE CASCADE,
  ADD CONSTRAINT "former_memberships_tenant_id_fkey" FOREIGN KEY ("tenant_id") REFERENCES "tenants"("id") ON DELETE CASCADE ON UPDATE CASCADE;
