CREATE TYPE "tenant_status" AS ENUM ('ACTIVE', 'SUSPENDED', 'ARCHIVED');

CREATE TYPE "channel_type" AS ENUM ('EMAIL', 'PHONE');

DROP INDEX "memberships_tenant_id_idx";

ALTER TABLE "users" ADD COLUMN     "enabled_before" BOOLEAN,
ADD COLUMN     "last_sign_in_at" TIMESTAMPTZ(3),
ADD COLUMN     "last_tenant_id" UUID,
ADD COLUMN     "pending" JSONB,
ADD COLUMN     "primary_provider" TEXT;

ALTER TABLE "identities" ADD COLUMN     "last_sign_in_at" TIMESTAMPTZ(3);

ALTER TABLE "providers" ADD COLUMN     "public" BOOLEAN NOT NULL DEFAULT false;

ALTER TABLE "tenants" ADD COLUMN     "name" TEXT,
ADD COLUMN     "parent_id" UUID,
ADD COLUMN     "plan" TEXT,
ADD COLUMN     "pushed_revision" INTEGER NOT NULL DEFAULT 0,
ADD COLUMN     "quota_tier" TEXT,
ADD COLUMN     "revision" INTEGER NOT NULL DEFAULT 0,
ADD COLUMN     "settings" JSONB NOT NULL DEFAULT '{}',
ADD COLUMN     "status" "tenant_status" NOT NULL DEFAULT 'ACTIVE',
ADD COLUMN     "type" TEXT NOT NULL DEFAULT 'account';

CREATE TABLE "profiles" (
    "user_id" UUID NOT NULL,
    "display_name" TEXT,
    "handle" TEXT,
    "bio" TEXT,
    "timezone" TEXT,
    "locale" TEXT,
    "phone" TEXT,
    "completed_steps" TEXT[],

    CONSTRAINT "profiles_pkey" PRIMARY KEY ("user_id")
);

CREATE TABLE "contact_channels" (
    "user_id" UUID NOT NULL,
    "position" INTEGER NOT NULL,
    "type" "channel_type" NOT NULL,
    "label" TEXT,
    "value" TEXT NOT NULL,

    CONSTRAINT "contact_channels_pkey" PRIMARY KEY ("user_id","position")
);

CREATE TABLE "registrations" (
    "id" UUID NOT NULL,
    "user_id" UUID NOT NULL,
    "kind" TEXT NOT NULL,
    "within_id" UUID,
    "tenant_id" UUID,
    "created_at" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,

    CONSTRAINT "registrations_pkey" PRIMARY KEY ("id")
);

CREATE TABLE "terms_acceptances" (
    "id" BIGSERIAL NOT NULL,
    "user_id" UUID NOT NULL,
    "terms_version" TEXT NOT NULL,
    "privacy_version" TEXT NOT NULL,
    "accepted_at" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,

    CONSTRAINT "terms_acceptances_pkey" PRIMARY KEY ("id")
);

CREATE TABLE "terms_evidence" (
    "acceptance_id" BIGINT NOT NULL,
    "ip_hash" TEXT NOT NULL,
    "user_agent_hash" TEXT NOT NULL,

    CONSTRAINT "terms_evidence_pkey" PRIMARY KEY ("acceptance_id")
);

CREATE TABLE "invitations" (
    "id" UUID NOT NULL,
    "tenant_id" UUID NOT NULL,
    "email" TEXT NOT NULL,
    "role" "tenant_role" NOT NULL,
    "token_hash" TEXT NOT NULL,
    "invited_by" UUID NOT NULL,
    "expires_at" TIMESTAMPTZ(3) NOT NULL,

    CONSTRAINT "invitations_pkey" PRIMARY KEY ("id")
);

CREATE TABLE "sessions" (
    "id" TEXT NOT NULL,
    "number" BIGSERIAL NOT NULL,
    "user_id" UUID NOT NULL,
    "apps" TEXT[],
    "provider" TEXT,
    "browser" TEXT,
    "os" TEXT,
    "ip_hash" TEXT,
    "device_hash" TEXT,
    "client_app" TEXT,
    "app_version" TEXT,
    "push_token_id" TEXT,
    "active_tenant_id" UUID,
    "started_at" TIMESTAMPTZ(3) NOT NULL,
    "last_seen_at" TIMESTAMPTZ(3) NOT NULL,
    "expires_at" TIMESTAMPTZ(3) NOT NULL,
    "revoked_at" TIMESTAMPTZ(3),
    "revoked_for" TEXT,

    CONSTRAINT "sessions_pkey" PRIMARY KEY ("id")
);

CREATE TABLE "login_attempts" (
    "state_hash" TEXT NOT NULL,
    "sealed" TEXT NOT NULL,
    "expires_at" TIMESTAMPTZ(3) NOT NULL,

    CONSTRAINT "login_attempts_pkey" PRIMARY KEY ("state_hash")
);

CREATE TABLE "refresh_answers" (
    "token_hash" TEXT NOT NULL,
    "sealed" TEXT NOT NULL,
    "expires_at" TIMESTAMPTZ(3) NOT NULL,

    CONSTRAINT "refresh_answers_pkey" PRIMARY KEY ("token_hash")
);

CREATE TABLE "rate_limits" (
    "key" VARCHAR(255) NOT NULL,
    "points" INTEGER NOT NULL DEFAULT 0,
    "expire" BIGINT,

    CONSTRAINT "rate_limits_pkey" PRIMARY KEY ("key")
);

CREATE TABLE "event_batches" (
    "id" BIGSERIAL NOT NULL,
    "size" INTEGER NOT NULL,
    "at" TIMESTAMPTZ(3) NOT NULL DEFAULT clock_timestamp(),
    "last_position" BIGINT,

    CONSTRAINT "event_batches_pkey" PRIMARY KEY ("id")
);

CREATE TABLE "events" (
    "batch_id" BIGINT NOT NULL,
    "number" INTEGER NOT NULL,
    "type" TEXT NOT NULL,
    "user_id" UUID,
    "tenant_id" UUID,
    "version" INTEGER,
    "data" JSONB NOT NULL,

    CONSTRAINT "events_pkey" PRIMARY KEY ("batch_id","number")
);

CREATE TABLE "audit_records" (
    "id" UUID NOT NULL,
    "at" TIMESTAMPTZ(3) NOT NULL,
    "action" TEXT NOT NULL,
    "actor_id" TEXT,
    "user_id" UUID,
    "tenant_id" UUID,
    "provider" TEXT,
    "session_id" TEXT,
    "source_id" TEXT,

    CONSTRAINT "audit_records_pkey" PRIMARY KEY ("id")
);

CREATE TABLE "audit_details" (
    "audit_id" UUID NOT NULL,
    "details" JSONB NOT NULL,

    CONSTRAINT "audit_details_pkey" PRIMARY KEY ("audit_id")
);

CREATE UNIQUE INDEX "profiles_handle_key" ON "profiles"("handle");

CREATE INDEX "profiles_phone_idx" ON "profiles"("phone");

CREATE INDEX "contact_channels_value_idx" ON "contact_channels"("value");

CREATE INDEX "registrations_user_id_idx" ON "registrations"("user_id");

CREATE INDEX "terms_acceptances_user_id_id_idx" ON "terms_acceptances"("user_id", "id");

CREATE UNIQUE INDEX "invitations_token_hash_key" ON "invitations"("token_hash");

CREATE UNIQUE INDEX "invitations_tenant_id_email_key" ON "invitations"("tenant_id", "email");

CREATE INDEX "sessions_user_id_idx" ON "sessions"("user_id");

CREATE UNIQUE INDEX "event_batches_last_position_key" ON "event_batches"("last_position");

CREATE INDEX "event_batches_waiting_idx" ON "event_batches"("id") WHERE ("last_position" IS NULL);

CREATE UNIQUE INDEX "audit_records_source_id_key" ON "audit_records"("source_id");

CREATE INDEX "audit_records_user_id_id_idx" ON "audit_records"("user_id", "id");

CREATE INDEX "audit_records_tenant_id_id_idx" ON "audit_records"("tenant_id", "id") WHERE ("tenant_id" IS NOT NULL);

CREATE INDEX "tenants_organization_name_idx" ON "tenants"("organization_name");

CREATE INDEX "tenants_any_slug_idx" ON "tenants"("slug");

CREATE INDEX "memberships_tenant_id_user_id_idx" ON "memberships"("tenant_id", "user_id");

ALTER TABLE "tenants" ADD CONSTRAINT "tenants_parent_id_fkey" FOREIGN KEY ("parent_id") REFERENCES "tenants"("id") ON DELETE SET NULL ON UPDATE CASCADE;

ALTER TABLE "profiles" ADD CONSTRAINT "profiles_user_id_fkey" FOREIGN KEY ("user_id") REFERENCES "users"("id") ON DELETE CASCADE ON UPDATE CASCADE;

ALTER TABLE "contact_channels" ADD CONSTRAINT "contact_channels_user_id_fkey" FOREIGN KEY ("user_id") REFERENCES "users"("id") ON DELETE CASCADE ON UPDATE CASCADE;

ALTER TABLE "registrations" ADD CONSTRAINT "registrations_user_id_fkey" FOREIGN KEY ("user_id") REFERENCES "users"("id") ON DELETE CASCADE ON UPDATE CASCADE;

ALTER TABLE "terms_evidence" ADD CONSTRAINT "terms_evidence_acceptance_id_fkey" FOREIGN KEY ("acceptance_id") REFERENCES "terms_acceptances"("id") ON DELETE RESTRICT ON UPDATE CASCADE;

ALTER TABLE "invitations" ADD CONSTRAINT "invitations_tenant_id_fkey" FOREIGN KEY ("tenant_id") REFERENCES "tenants"("id") ON DELETE CASCADE ON UPDATE CASCADE;

ALTER TABLE "sessions" ADD CONSTRAINT "sessions_user_id_fkey" FOREIGN KEY ("user_id") REFERENCES "users"("id") ON DELETE CASCADE ON UPDATE CASCADE;

ALTER TABLE "audit_details" ADD CONSTRAINT "audit_details_audit_id_fkey" FOREIGN KEY ("audit_id") REFERENCES "audit_records"("id") ON DELETE CASCADE ON UPDATE CASCADE;

-- The one way out is the retention job, which says how old a row must be.
CREATE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
  IF TG_OP = 'DELETE' AND TG_TABLE_NAME = 'audit_records' THEN
    IF OLD.at < least(nullif(current_setting('cloaksync.expire_before', true), '')::timestamptz, now() - interval '23 hours')
      AND current_setting('cloaksync.expire_before', true) <> '' THEN
      RETURN OLD;
    END IF;
  END IF;
  RAISE '% is append-only', TG_TABLE_NAME;
END $$;

CREATE TRIGGER append_only BEFORE UPDATE OR DELETE ON "audit_records" FOR EACH ROW EXECUTE FUNCTION refuse_change();
CREATE TRIGGER never_truncated BEFORE TRUNCATE ON "audit_records" EXECUTE FUNCTION refuse_change();
CREATE TRIGGER append_only BEFORE UPDATE OR DELETE ON "terms_acceptances" FOR EACH ROW EXECUTE FUNCTION refuse_change();
CREATE TRIGGER never_truncated BEFORE TRUNCATE ON "terms_acceptances" EXECUTE FUNCTION refuse_change();
