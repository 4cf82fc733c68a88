CREATE TYPE "wish_subject" AS ENUM ('user', 'tenant', 'provider');

CREATE TABLE "open_wishes" (
    "id" UUID NOT NULL,
    "subject" "wish_subject" NOT NULL,
    "since" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,
    "made_by" TEXT[] DEFAULT ARRAY[]::TEXT[],
    "stuck" TEXT[] DEFAULT ARRAY[]::TEXT[],

    CONSTRAINT "open_wishes_pkey" PRIMARY KEY ("id")
);

-- Running instances lock users before they write, so this lets their transactions end and keeps new ones from holding one of
-- these tables while they wait for another.
SELECT pg_advisory_xact_lock(lock_key('realm'));

ALTER TABLE "mirror_state" ADD COLUMN "backfill_progress" JSONB, ADD COLUMN "verification_progress" JSONB;
ALTER TABLE "tenant_providers" ADD COLUMN "replaced" JSONB;
ALTER TABLE "tenants" ADD COLUMN "reactivation" INTEGER, ADD COLUMN "matched_by_slug" BOOLEAN NOT NULL DEFAULT true;

INSERT INTO "open_wishes" ("id", "subject")
SELECT "id", 'user'::"wish_subject" FROM "users" WHERE "pending" IS NOT NULL
UNION ALL SELECT "id", 'tenant' FROM "tenants" WHERE "revision" > "pushed_revision" AND "deleted_at" IS NULL;
