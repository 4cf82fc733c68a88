-- CreateSchema
CREATE SCHEMA IF NOT EXISTS "public";

-- CreateEnum
CREATE TYPE "user_status" AS ENUM ('ACTIVE', 'SUSPENDED', 'PENDING_DELETION', 'MERGED', 'DELETED');

-- CreateEnum
CREATE TYPE "tenant_role" AS ENUM ('OWNER', 'ADMIN', 'MEMBER', 'CLIENT');

-- CreateEnum
CREATE TYPE "verification_outcome" AS ENUM ('CLEAN', 'DRIFT', 'REPAIRED', 'REFUSED', 'FAILED');

-- CreateTable
CREATE TABLE "users" (
    "id" UUID NOT NULL,
    "keycloak_id" TEXT NOT NULL,
    "username" TEXT,
    "email" TEXT,
    "email_verified" BOOLEAN NOT NULL,
    "first_name" TEXT,
    "last_name" TEXT,
    "enabled" BOOLEAN NOT NULL,
    "service_account" BOOLEAN NOT NULL,
    "storage_id" TEXT,
    "attributes" JSONB NOT NULL,
    "status" "user_status" NOT NULL DEFAULT 'ACTIVE',
    "version" INTEGER NOT NULL DEFAULT 1,
    "created_at" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,
    "updated_at" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,
    "deleted_at" TIMESTAMPTZ(3),

    CONSTRAINT "users_pkey" PRIMARY KEY ("id")
);

-- CreateTable
CREATE TABLE "identities" (
    "provider" TEXT NOT NULL,
    "subject" TEXT NOT NULL,
    "user_id" UUID NOT NULL,
    "username" TEXT,
    "linked_at" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,

    CONSTRAINT "identities_pkey" PRIMARY KEY ("provider","subject")
);

-- CreateTable
CREATE TABLE "identity_clashes" (
    "user_id" UUID NOT NULL,
    "provider" TEXT NOT NULL,
    "subject" TEXT NOT NULL,
    "username" TEXT,
    "detected_at" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,

    CONSTRAINT "identity_clashes_pkey" PRIMARY KEY ("user_id","provider")
);

-- CreateTable
CREATE TABLE "providers" (
    "keycloak_id" TEXT NOT NULL,
    "alias" TEXT NOT NULL,
    "type" TEXT NOT NULL,
    "display_name" TEXT,
    "enabled" BOOLEAN NOT NULL,

    CONSTRAINT "providers_pkey" PRIMARY KEY ("keycloak_id")
);

-- CreateTable
CREATE TABLE "roles" (
    "id" TEXT NOT NULL,
    "name" TEXT NOT NULL,
    "client" TEXT,
    "description" TEXT,

    CONSTRAINT "roles_pkey" PRIMARY KEY ("id")
);

-- CreateTable
CREATE TABLE "role_composites" (
    "composite_id" TEXT NOT NULL,
    "role_id" TEXT NOT NULL,

    CONSTRAINT "role_composites_pkey" PRIMARY KEY ("composite_id","role_id")
);

-- CreateTable
CREATE TABLE "groups" (
    "id" TEXT NOT NULL,
    "name" TEXT NOT NULL,
    "path" TEXT NOT NULL,
    "parent_id" TEXT,

    CONSTRAINT "groups_pkey" PRIMARY KEY ("id")
);

-- CreateTable
CREATE TABLE "group_roles" (
    "group_id" TEXT NOT NULL,
    "role_id" TEXT NOT NULL,

    CONSTRAINT "group_roles_pkey" PRIMARY KEY ("group_id","role_id")
);

-- CreateTable
CREATE TABLE "user_roles" (
    "user_id" UUID NOT NULL,
    "role_id" TEXT NOT NULL,

    CONSTRAINT "user_roles_pkey" PRIMARY KEY ("user_id","role_id")
);

-- CreateTable
CREATE TABLE "user_groups" (
    "user_id" UUID NOT NULL,
    "group_id" TEXT NOT NULL,

    CONSTRAINT "user_groups_pkey" PRIMARY KEY ("user_id","group_id")
);

-- CreateTable
CREATE TABLE "tenants" (
    "id" UUID NOT NULL,
    "keycloak_id" TEXT,
    "slug" TEXT NOT NULL,
    "organization_name" TEXT NOT NULL,
    "enabled" BOOLEAN NOT NULL DEFAULT true,
    "created_at" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,
    "updated_at" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,
    "deleted_at" TIMESTAMPTZ(3),

    CONSTRAINT "tenants_pkey" PRIMARY KEY ("id")
);

-- CreateTable
CREATE TABLE "memberships" (
    "user_id" UUID NOT NULL,
    "tenant_id" UUID NOT NULL,
    "role" "tenant_role" NOT NULL DEFAULT 'MEMBER',
    "created_at" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,

    CONSTRAINT "memberships_pkey" PRIMARY KEY ("user_id","tenant_id")
);

-- CreateTable
CREATE TABLE "mirror_state" (
    "id" INTEGER NOT NULL DEFAULT 1,
    "storage_ids" TEXT[],
    "backfills_requested" INTEGER NOT NULL DEFAULT 1,
    "backfills_done" INTEGER NOT NULL DEFAULT 0,
    "signing_keys" JSONB,

    CONSTRAINT "mirror_state_pkey" PRIMARY KEY ("id")
);

-- CreateTable
CREATE TABLE "stale_users" (
    "id" BIGSERIAL NOT NULL,
    "keycloak_id" TEXT NOT NULL,

    CONSTRAINT "stale_users_pkey" PRIMARY KEY ("id")
);

-- CreateTable
CREATE TABLE "parked_messages" (
    "id" UUID NOT NULL,
    "digest" TEXT NOT NULL,
    "routing_key" TEXT NOT NULL,
    "body" BYTEA NOT NULL,
    "size" INTEGER NOT NULL,
    "reason" TEXT NOT NULL,
    "parked_at" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,

    CONSTRAINT "parked_messages_pkey" PRIMARY KEY ("id")
);

-- CreateTable
CREATE TABLE "verifications" (
    "id" UUID NOT NULL,
    "started_at" TIMESTAMPTZ(3) NOT NULL,
    "finished_at" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,
    "outcome" "verification_outcome" NOT NULL,
    "checked" INTEGER NOT NULL,
    "drift" INTEGER NOT NULL,
    "error" TEXT,

    CONSTRAINT "verifications_pkey" PRIMARY KEY ("id")
);

-- CreateIndex
CREATE UNIQUE INDEX "users_keycloak_id_key" ON "users"("keycloak_id");

-- CreateIndex
CREATE INDEX "users_username_idx" ON "users"("username");

-- CreateIndex
CREATE INDEX "identities_user_id_idx" ON "identities"("user_id");

-- CreateIndex
CREATE INDEX "providers_alias_idx" ON "providers"("alias");

-- CreateIndex
CREATE INDEX "roles_name_idx" ON "roles"("name");

-- CreateIndex
CREATE INDEX "role_composites_role_id_idx" ON "role_composites"("role_id");

-- CreateIndex
CREATE INDEX "groups_path_idx" ON "groups" USING HASH ("path");

-- CreateIndex
CREATE INDEX "groups_parent_id_idx" ON "groups"("parent_id");

-- CreateIndex
CREATE INDEX "group_roles_role_id_idx" ON "group_roles"("role_id");

-- CreateIndex
CREATE INDEX "user_roles_role_id_idx" ON "user_roles"("role_id");

-- CreateIndex
CREATE INDEX "user_groups_group_id_idx" ON "user_groups"("group_id");

-- CreateIndex
CREATE UNIQUE INDEX "tenants_keycloak_id_key" ON "tenants"("keycloak_id");

-- CreateIndex
CREATE UNIQUE INDEX "tenants_slug_key" ON "tenants"("slug") WHERE ("deleted_at" IS NULL);

-- CreateIndex
CREATE INDEX "memberships_tenant_id_idx" ON "memberships"("tenant_id");

-- CreateIndex
CREATE UNIQUE INDEX "parked_messages_digest_key" ON "parked_messages"("digest");

-- AddForeignKey
ALTER TABLE "identities" ADD CONSTRAINT "identities_user_id_fkey" FOREIGN KEY ("user_id") REFERENCES "users"("id") ON DELETE CASCADE ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "identity_clashes" ADD CONSTRAINT "identity_clashes_user_id_fkey" FOREIGN KEY ("user_id") REFERENCES "users"("id") ON DELETE CASCADE ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "role_composites" ADD CONSTRAINT "role_composites_composite_id_fkey" FOREIGN KEY ("composite_id") REFERENCES "roles"("id") ON DELETE CASCADE ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "role_composites" ADD CONSTRAINT "role_composites_role_id_fkey" FOREIGN KEY ("role_id") REFERENCES "roles"("id") ON DELETE CASCADE ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "group_roles" ADD CONSTRAINT "group_roles_group_id_fkey" FOREIGN KEY ("group_id") REFERENCES "groups"("id") ON DELETE CASCADE ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "group_roles" ADD CONSTRAINT "group_roles_role_id_fkey" FOREIGN KEY ("role_id") REFERENCES "roles"("id") ON DELETE CASCADE ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "user_roles" ADD CONSTRAINT "user_roles_user_id_fkey" FOREIGN KEY ("user_id") REFERENCES "users"("id") ON DELETE CASCADE ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "user_roles" ADD CONSTRAINT "user_roles_role_id_fkey" FOREIGN KEY ("role_id") REFERENCES "roles"("id") ON DELETE CASCADE ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "user_groups" ADD CONSTRAINT "user_groups_user_id_fkey" FOREIGN KEY ("user_id") REFERENCES "users"("id") ON DELETE CASCADE ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "user_groups" ADD CONSTRAINT "user_groups_group_id_fkey" FOREIGN KEY ("group_id") REFERENCES "groups"("id") ON DELETE CASCADE ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "memberships" ADD CONSTRAINT "memberships_user_id_fkey" FOREIGN KEY ("user_id") REFERENCES "users"("id") ON DELETE CASCADE ON UPDATE CASCADE;

-- AddForeignKey
ALTER TABLE "memberships" ADD CONSTRAINT "memberships_tenant_id_fkey" FOREIGN KEY ("tenant_id") REFERENCES "tenants"("id") ON DELETE CASCADE ON UPDATE CASCADE;

-- What follows is beyond Prisma's schema language.

CREATE EXTENSION IF NOT EXISTS pg_trgm;

CREATE INDEX "users_lower_email_idx" ON "users" (lower("email"));

-- The username is left out when the email starts with it, as most do, which nearly halves the index.
CREATE FUNCTION search_text(first_name text, last_name text, email text, username text) RETURNS text
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN lower(
  coalesce(first_name || ' ', '') || coalesce(last_name, '') || E'\n' || coalesce(email, '')
  || CASE WHEN starts_with(email, username) THEN '' ELSE E'\n' || coalesce(username, '') END
);

CREATE INDEX "users_search_idx" ON "users"
USING gin (search_text("first_name", "last_name", "email", "username") gin_trgm_ops);

-- A user's roles as Keycloak counts them: direct, from a group or any group above it, and from composites.
-- Each row of a walk is a whole level. With a row for each role, PostgreSQL would expect tens of thousands, and clear a hash
-- table of that size for every user.
CREATE FUNCTION effective_roles(of_user uuid) RETURNS SETOF roles
LANGUAGE sql STABLE PARALLEL SAFE
AS $$
  WITH RECURSIVE within(level, seen) AS (
    SELECT ARRAY(SELECT group_id FROM user_groups WHERE user_id = of_user), '{}'::text[]
    UNION ALL
    SELECT ARRAY(SELECT parent_id FROM groups WHERE id = ANY (level) AND parent_id <> ALL (seen || level)), seen || level
    FROM within WHERE level <> '{}'
  ), held(level, seen) AS (
    SELECT ARRAY(SELECT role_id FROM user_roles WHERE user_id = of_user)
      || ARRAY(SELECT role_id FROM group_roles WHERE group_id = ANY ((SELECT seen FROM within WHERE level = '{}')::text[])), '{}'::text[]
    UNION ALL
    SELECT ARRAY(SELECT role_id FROM role_composites WHERE composite_id = ANY (level) AND role_id <> ALL (seen || level)), seen || level
    FROM held WHERE level <> '{}'
  )
  SELECT * FROM roles WHERE id = ANY ((SELECT seen FROM held WHERE level = '{}')::text[])
$$;

-- The realm role of that name, and every composite that includes it.
CREATE FUNCTION roles_giving(realm_role text) RETURNS text[]
LANGUAGE sql STABLE PARALLEL SAFE
RETURN ARRAY(
  WITH RECURSIVE giving(id) AS (
    SELECT id FROM roles WHERE name = realm_role AND client IS NULL
    UNION
    SELECT composite_id FROM role_composites JOIN giving ON role_id = giving.id
  )
  SELECT id FROM giving
);

-- The groups whose members hold the realm role of that name.
CREATE FUNCTION groups_giving(realm_role text) RETURNS text[]
LANGUAGE sql STABLE PARALLEL SAFE
RETURN ARRAY(
  WITH RECURSIVE giving(id) AS (
    SELECT group_id FROM group_roles WHERE role_id IN (SELECT unnest(roles_giving(realm_role)))
    UNION
    SELECT groups.id FROM groups JOIN giving ON parent_id = giving.id
  )
  SELECT id FROM giving
);
