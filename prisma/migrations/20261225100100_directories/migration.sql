-- See the migration of wishes for this lock.
SELECT pg_advisory_xact_lock(lock_key('realm'));

CREATE TABLE "directories" (
    "id" UUID PRIMARY KEY,
    "tenant_id" UUID NOT NULL REFERENCES "tenants"("id") ON DELETE CASCADE ON UPDATE CASCADE,
    "name" TEXT NOT NULL,
    "roles" JSONB NOT NULL DEFAULT '{}',
    "created_at" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP
);
CREATE INDEX "directories_tenant_id_idx" ON "directories"("tenant_id");

CREATE TABLE "directory_tokens" (
    "id" UUID PRIMARY KEY,
    "directory_id" UUID NOT NULL REFERENCES "directories"("id") ON DELETE CASCADE ON UPDATE CASCADE,
    "token_hash" TEXT NOT NULL,
    "created_at" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP
);
CREATE UNIQUE INDEX "directory_tokens_token_hash_key" ON "directory_tokens"("token_hash");
CREATE INDEX "directory_tokens_directory_id_idx" ON "directory_tokens"("directory_id");

CREATE TABLE "directory_users" (
    "id" UUID PRIMARY KEY,
    "directory_id" UUID NOT NULL REFERENCES "directories"("id") ON DELETE CASCADE ON UPDATE CASCADE,
    "user_name" TEXT,
    "external_id" TEXT,
    "display_name" TEXT,
    "email" TEXT,
    "active" BOOLEAN NOT NULL,
    "attributes" JSONB NOT NULL,
    "user_id" UUID REFERENCES "users"("id") ON DELETE SET NULL ON UPDATE CASCADE,
    "granted" BOOLEAN NOT NULL DEFAULT false,
    "unsettled" BOOLEAN NOT NULL DEFAULT false,
    "created_at" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,
    "updated_at" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP
);
CREATE UNIQUE INDEX "directory_users_directory_id_user_name_key" ON "directory_users"("directory_id", "user_name");
CREATE INDEX "directory_users_directory_id_id_idx" ON "directory_users"("directory_id", "id");
CREATE INDEX "directory_users_directory_id_external_id_idx" ON "directory_users"("directory_id", "external_id");
CREATE INDEX "directory_users_directory_id_display_name_idx" ON "directory_users"("directory_id", "display_name");
CREATE INDEX "directory_users_email_idx" ON "directory_users"("email");
CREATE INDEX "directory_users_user_id_idx" ON "directory_users"("user_id");
CREATE INDEX "directory_users_unsettled_idx" ON "directory_users"("directory_id", "id") WHERE ("unsettled" = true);

CREATE TABLE "directory_groups" (
    "id" UUID PRIMARY KEY,
    "directory_id" UUID NOT NULL REFERENCES "directories"("id") ON DELETE CASCADE ON UPDATE CASCADE,
    "display_name" TEXT NOT NULL,
    "key" TEXT NOT NULL,
    "external_id" TEXT,
    "created_at" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,
    "updated_at" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP
);
CREATE UNIQUE INDEX "directory_groups_directory_id_key_key" ON "directory_groups"("directory_id", "key");
CREATE INDEX "directory_groups_directory_id_id_idx" ON "directory_groups"("directory_id", "id");
CREATE INDEX "directory_groups_directory_id_external_id_idx" ON "directory_groups"("directory_id", "external_id");

CREATE TABLE "directory_members" (
    "group_id" UUID NOT NULL REFERENCES "directory_groups"("id") ON DELETE CASCADE ON UPDATE CASCADE,
    "member_id" UUID NOT NULL REFERENCES "directory_users"("id") ON DELETE CASCADE ON UPDATE CASCADE,

    CONSTRAINT "directory_members_pkey" PRIMARY KEY ("group_id","member_id")
);
CREATE INDEX "directory_members_member_id_idx" ON "directory_members"("member_id");

CREATE TABLE "directory_requests" (
    "id" UUID PRIMARY KEY,
    "directory_id" UUID NOT NULL REFERENCES "directories"("id") ON DELETE CASCADE ON UPDATE CASCADE,
    "at" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,
    "method" TEXT NOT NULL,
    "path" TEXT NOT NULL,
    "status" INTEGER NOT NULL,
    "error" TEXT
);
CREATE INDEX "directory_requests_directory_id_id_idx" ON "directory_requests"("directory_id", "id");
CREATE INDEX "directory_requests_errors_idx" ON "directory_requests"("directory_id", "id") WHERE ("error" IS NOT NULL);

CREATE TABLE "leavers" (
    "directory_id" UUID NOT NULL REFERENCES "directories"("id") ON DELETE CASCADE ON UPDATE CASCADE,
    "email" TEXT NOT NULL,
    "tenant_id" UUID NOT NULL,
    "user_id" UUID,
    "role" "tenant_role",
    "disabled" BOOLEAN NOT NULL DEFAULT false,

    CONSTRAINT "leavers_pkey" PRIMARY KEY ("directory_id","email")
);
CREATE INDEX "leavers_email_idx" ON "leavers"("email");
CREATE INDEX "leavers_user_id_idx" ON "leavers"("user_id");

CALL watch_table('leavers', 'email');
