CREATE TYPE "delivery_status" AS ENUM ('pending', 'delivered', 'failed');

CREATE TABLE "feed_state" (
    "id" INTEGER NOT NULL DEFAULT 1,
    "head" BIGINT NOT NULL DEFAULT 0,
    "expired" BIGINT NOT NULL DEFAULT 0,
    "published" BIGINT NOT NULL DEFAULT 0,

    CONSTRAINT "feed_state_pkey" PRIMARY KEY ("id")
);

CREATE TABLE "webhooks" (
    "id" UUID NOT NULL,
    "url" TEXT NOT NULL,
    "types" TEXT[],
    "enabled" BOOLEAN NOT NULL DEFAULT true,
    "disabled_for" TEXT,
    "position" BIGINT NOT NULL,
    "sealed_secret" TEXT NOT NULL,
    "sealed_previous" TEXT,
    "previous_until" TIMESTAMPTZ(3),
    "last_success_at" TIMESTAMPTZ(3),

    CONSTRAINT "webhooks_pkey" PRIMARY KEY ("id")
);

CREATE TABLE "webhook_deliveries" (
    "id" UUID NOT NULL,
    "webhook_id" UUID NOT NULL,
    "position" BIGINT NOT NULL,
    "type" TEXT NOT NULL,
    "status" "delivery_status" NOT NULL DEFAULT 'pending',
    "failures" INTEGER NOT NULL DEFAULT 0,
    "attempts" JSONB[] DEFAULT ARRAY[]::JSONB[],
    "next_attempt_at" TIMESTAMPTZ(3) DEFAULT CURRENT_TIMESTAMP,
    "created_at" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,

    CONSTRAINT "webhook_deliveries_pkey" PRIMARY KEY ("id")
);

CREATE TABLE "api_keys" (
    "id" TEXT NOT NULL,
    "tenant_id" UUID NOT NULL,
    "name" TEXT NOT NULL,
    "scopes" TEXT[],
    "secret_hash" TEXT NOT NULL,
    "created_by" UUID NOT NULL,
    "created_at" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,
    "expires_at" TIMESTAMPTZ(3),
    "rotated_at" TIMESTAMPTZ(3),
    "revoked_at" TIMESTAMPTZ(3),
    "last_used_at" TIMESTAMPTZ(3),

    CONSTRAINT "api_keys_pkey" PRIMARY KEY ("id")
);

CREATE TABLE "active_key" (
    "kid" TEXT NOT NULL,
    "since" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,

    CONSTRAINT "active_key_pkey" PRIMARY KEY ("kid")
);

CREATE INDEX "webhook_deliveries_webhook_id_id_idx" ON "webhook_deliveries"("webhook_id", "id");

CREATE INDEX "webhook_deliveries_position_idx" ON "webhook_deliveries"("position");

CREATE INDEX "webhook_deliveries_webhook_id_next_attempt_at_idx" ON "webhook_deliveries"("webhook_id", "next_attempt_at") WHERE ("next_attempt_at" IS NOT NULL);

CREATE UNIQUE INDEX "api_keys_secret_hash_key" ON "api_keys"("secret_hash");

CREATE INDEX "api_keys_tenant_id_id_idx" ON "api_keys"("tenant_id", "id");

CREATE INDEX "api_keys_created_by_idx" ON "api_keys"("created_by");

ALTER TABLE "webhook_deliveries" ADD CONSTRAINT "webhook_deliveries_webhook_id_fkey" FOREIGN KEY ("webhook_id") REFERENCES "webhooks"("id") ON DELETE CASCADE ON UPDATE CASCADE;

ALTER TABLE "api_keys" ADD CONSTRAINT "api_keys_tenant_id_fkey" FOREIGN KEY ("tenant_id") REFERENCES "tenants"("id") ON DELETE CASCADE ON UPDATE CASCADE;


INSERT INTO feed_state DEFAULT VALUES;

-- Gives positions to the batches that have committed, and returns the last. The lock on the one row admits one caller at a
-- time, and each statement after it sees what the caller before has done.
CREATE FUNCTION sequence_events() RETURNS bigint
LANGUAGE plpgsql
AS $$
DECLARE
  start bigint;
BEGIN
  IF EXISTS (SELECT FROM event_batches WHERE last_position IS NULL) THEN
    SELECT head INTO start FROM feed_state FOR UPDATE;
    WITH placed AS (
      UPDATE event_batches SET last_position = start + waiting.total
      FROM (SELECT id, sum(size) OVER (ORDER BY id) AS total FROM event_batches WHERE last_position IS NULL) AS waiting
      WHERE event_batches.id = waiting.id RETURNING last_position
    )
    UPDATE feed_state SET head = coalesce((SELECT max(last_position) FROM placed), start);
  END IF;
  RETURN (SELECT head FROM feed_state);
END $$;

-- The views spell out what the functions do, because a function would run with the reader's own rights.
CREATE SCHEMA cloaksync_v1;

CREATE VIEW cloaksync_v1.users AS
SELECT id, keycloak_id, username, email, email_verified, first_name, last_name, enabled, status::text, service_account,
  attributes, CASE WHEN merged_into IS NOT NULL THEN coalesce((
    WITH RECURSIVE chain AS (
      SELECT id, merged_into FROM users WHERE id = u.merged_into
      UNION
      SELECT users.id, users.merged_into FROM users JOIN chain ON users.id = chain.merged_into
    )
    SELECT id FROM chain WHERE merged_into IS NULL
  ), merged_into) END AS merged_into, version, created_at, updated_at, deleted_at
FROM users u;

CREATE VIEW cloaksync_v1.identities AS SELECT user_id, provider, subject, username FROM identities;

CREATE VIEW cloaksync_v1.memberships AS
SELECT user_id, tenant_id, slug AS tenant_slug, role::text FROM memberships JOIN tenants ON id = tenant_id;

CREATE VIEW cloaksync_v1.effective_roles AS
SELECT u.id AS user_id, r.name AS role, r.client FROM users u, LATERAL (
  WITH RECURSIVE within(id) AS (
    SELECT group_id FROM user_groups WHERE user_id = u.id
    UNION
    SELECT parent_id FROM groups JOIN within USING (id)
  ), held(id) AS (
    SELECT role_id FROM user_roles WHERE user_id = u.id
    UNION
    SELECT role_id FROM group_roles JOIN within ON group_id = id
    UNION
    SELECT role_id FROM role_composites JOIN held ON composite_id = id
  )
  SELECT name, client FROM roles JOIN held USING (id)
) AS r;

DO $$
BEGIN
  BEGIN
    CREATE ROLE cloaksync_reader NOLOGIN;
  EXCEPTION WHEN duplicate_object OR unique_violation OR insufficient_privilege THEN
    NULL;
  END;
  IF to_regrole('cloaksync_reader') IS NOT NULL THEN
    GRANT USAGE ON SCHEMA cloaksync_v1 TO cloaksync_reader;
    GRANT SELECT ON ALL TABLES IN SCHEMA cloaksync_v1 TO cloaksync_reader;
  END IF;
END $$;
