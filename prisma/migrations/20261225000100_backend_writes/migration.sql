-- See the migration of wishes for this lock.
SELECT pg_advisory_xact_lock(lock_key('realm'));

ALTER TABLE "users" ADD COLUMN "suspended_by" TEXT;

CREATE TABLE "user_metadata" (
    "user_id" UUID NOT NULL REFERENCES "users"("id") ON DELETE CASCADE ON UPDATE CASCADE,
    "backend" TEXT NOT NULL,
    "data" JSONB NOT NULL,

    CONSTRAINT "user_metadata_pkey" PRIMARY KEY ("user_id","backend")
);

CREATE TABLE "tenant_metadata" (
    "tenant_id" UUID NOT NULL REFERENCES "tenants"("id") ON DELETE CASCADE ON UPDATE CASCADE,
    "backend" TEXT NOT NULL,
    "data" JSONB NOT NULL,

    CONSTRAINT "tenant_metadata_pkey" PRIMARY KEY ("tenant_id","backend")
);

CREATE TABLE "kept_answers" (
    "key_hash" TEXT NOT NULL,
    "sealed" TEXT NOT NULL,
    "expires_at" TIMESTAMPTZ(3) NOT NULL,

    CONSTRAINT "kept_answers_pkey" PRIMARY KEY ("key_hash")
);
CREATE INDEX "kept_answers_expires_at_idx" ON "kept_answers"("expires_at");

CREATE TABLE "lag_peaks" (
    "hour" TIMESTAMPTZ(3) NOT NULL,
    "seconds" DOUBLE PRECISION NOT NULL,

    CONSTRAINT "lag_peaks_pkey" PRIMARY KEY ("hour")
);
