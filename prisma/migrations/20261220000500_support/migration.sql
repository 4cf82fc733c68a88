CREATE TYPE "merge_state" AS ENUM ('PREVIEW', 'MERGING', 'MERGED', 'UNDOING', 'UNDONE');

ALTER TABLE "users" ADD COLUMN     "merged_into" UUID,
ADD COLUMN     "status_before" "user_status";

CREATE TABLE "merges" (
    "id" UUID NOT NULL,
    "source_id" UUID NOT NULL,
    "target_id" UUID NOT NULL,
    "state" "merge_state" NOT NULL DEFAULT 'PREVIEW',
    "fingerprint" TEXT NOT NULL,
    "plan" JSONB NOT NULL,
    "choices" JSONB NOT NULL DEFAULT '{}',
    "credentials_to_remove" TEXT[],
    "error" TEXT,
    "created_at" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,
    "started_at" TIMESTAMPTZ(3),

    CONSTRAINT "merges_pkey" PRIMARY KEY ("id")
);

CREATE TABLE "erasures" (
    "user_id" UUID NOT NULL,
    "due_at" TIMESTAMPTZ(3) NOT NULL,
    "started_at" TIMESTAMPTZ(3),
    "finished_at" TIMESTAMPTZ(3),
    "tenant_ids" UUID[],

    CONSTRAINT "erasures_pkey" PRIMARY KEY ("user_id")
);

CREATE TABLE "dismissed_cases" (
    "id" UUID NOT NULL,

    CONSTRAINT "dismissed_cases_pkey" PRIMARY KEY ("id")
);

CREATE INDEX "merges_source_id_idx" ON "merges"("source_id");

CREATE INDEX "merges_target_id_idx" ON "merges"("target_id");

CREATE INDEX "users_merged_into_idx" ON "users"("merged_into") WHERE ("merged_into" IS NOT NULL);

CREATE INDEX "events_user_id_idx" ON "events"("user_id");

CREATE INDEX "audit_records_failures_idx" ON "audit_records"("id") WHERE ("action" = 'sign_in.failed');

ALTER TABLE "merges" ADD CONSTRAINT "merges_source_id_fkey" FOREIGN KEY ("source_id") REFERENCES "users"("id") ON DELETE CASCADE ON UPDATE CASCADE;

ALTER TABLE "merges" ADD CONSTRAINT "merges_target_id_fkey" FOREIGN KEY ("target_id") REFERENCES "users"("id") ON DELETE CASCADE ON UPDATE CASCADE;

ALTER TABLE "erasures" ADD CONSTRAINT "erasures_user_id_fkey" FOREIGN KEY ("user_id") REFERENCES "users"("id") ON DELETE CASCADE ON UPDATE CASCADE;


-- The account at the end of a chain of merges that passes through this one.
CREATE FUNCTION surviving_user(from_user uuid) RETURNS uuid
LANGUAGE sql STABLE STRICT PARALLEL SAFE
RETURN (
  WITH RECURSIVE chain AS (
    SELECT id, merged_into FROM users WHERE id = from_user
    UNION
    SELECT users.id, users.merged_into FROM users JOIN chain ON users.id = chain.merged_into
  )
  SELECT coalesce((SELECT id FROM chain WHERE merged_into IS NULL), from_user)
);
