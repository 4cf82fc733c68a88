CREATE TYPE "provider_kind" AS ENUM ('oidc', 'saml', 'firebase');

CREATE TYPE "provider_status" AS ENUM ('draft', 'active', 'disabled', 'failing');

ALTER TABLE "tenants" ADD COLUMN     "default_provider_id" UUID,
ADD COLUMN     "sso_required" BOOLEAN NOT NULL DEFAULT false;

CREATE TABLE "domains" (
    "id" UUID NOT NULL,
    "tenant_id" UUID NOT NULL,
    "name" TEXT NOT NULL,
    "token" TEXT NOT NULL,
    "verified_at" TIMESTAMPTZ(3),

    CONSTRAINT "domains_pkey" PRIMARY KEY ("id")
);

CREATE TABLE "tenant_providers" (
    "id" UUID NOT NULL,
    "tenant_id" UUID NOT NULL,
    "kind" "provider_kind" NOT NULL,
    "name" TEXT NOT NULL,
    "alias" TEXT NOT NULL,
    "status" "provider_status" NOT NULL DEFAULT 'draft',
    "live" JSONB,
    "staged" JSONB,
    "tested_stamp" TEXT,
    "last_validated_at" TIMESTAMPTZ(3),
    "failure" TEXT,
    "warned_of_expiry" TIMESTAMPTZ(3),
    "removed_at" TIMESTAMPTZ(3),

    CONSTRAINT "tenant_providers_pkey" PRIMARY KEY ("id")
);

CREATE TABLE "sso_tests" (
    "id" UUID NOT NULL,
    "provider_id" UUID NOT NULL,
    "actor_id" TEXT NOT NULL,
    "setup" JSONB NOT NULL,
    "secret_hash" TEXT NOT NULL,
    "result" JSONB,
    "expires_at" TIMESTAMPTZ(3) NOT NULL,

    CONSTRAINT "sso_tests_pkey" PRIMARY KEY ("id")
);

CREATE TABLE "setup_links" (
    "id" UUID NOT NULL,
    "tenant_id" UUID NOT NULL,
    "email" TEXT,
    "token_hash" TEXT NOT NULL,
    "created_by" UUID NOT NULL,
    "expires_at" TIMESTAMPTZ(3) NOT NULL,

    CONSTRAINT "setup_links_pkey" PRIMARY KEY ("id")
);

CREATE UNIQUE INDEX "domains_tenant_id_name_key" ON "domains"("tenant_id", "name");

CREATE UNIQUE INDEX "domains_name_key" ON "domains"("name") WHERE ("verified_at" IS NOT NULL);

CREATE UNIQUE INDEX "tenant_providers_alias_key" ON "tenant_providers"("alias");

CREATE UNIQUE INDEX "tenant_providers_tenant_id_id_key" ON "tenant_providers"("tenant_id", "id");

CREATE UNIQUE INDEX "sso_tests_secret_hash_key" ON "sso_tests"("secret_hash");

CREATE UNIQUE INDEX "setup_links_token_hash_key" ON "setup_links"("token_hash");

CREATE INDEX "setup_links_tenant_id_idx" ON "setup_links"("tenant_id");

ALTER TABLE "tenants" ADD CONSTRAINT "tenants_id_default_provider_id_fkey" FOREIGN KEY ("id", "default_provider_id") REFERENCES "tenant_providers"("tenant_id", "id") ON DELETE NO ACTION ON UPDATE NO ACTION;

ALTER TABLE "domains" ADD CONSTRAINT "domains_tenant_id_fkey" FOREIGN KEY ("tenant_id") REFERENCES "tenants"("id") ON DELETE CASCADE ON UPDATE CASCADE;

ALTER TABLE "tenant_providers" ADD CONSTRAINT "tenant_providers_tenant_id_fkey" FOREIGN KEY ("tenant_id") REFERENCES "tenants"("id") ON DELETE CASCADE ON UPDATE CASCADE;

ALTER TABLE "sso_tests" ADD CONSTRAINT "sso_tests_provider_id_fkey" FOREIGN KEY ("provider_id") REFERENCES "tenant_providers"("id") ON DELETE CASCADE ON UPDATE CASCADE;

ALTER TABLE "setup_links" ADD CONSTRAINT "setup_links_tenant_id_fkey" FOREIGN KEY ("tenant_id") REFERENCES "tenants"("id") ON DELETE CASCADE ON UPDATE CASCADE;

