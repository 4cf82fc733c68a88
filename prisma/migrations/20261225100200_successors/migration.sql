ALTER TABLE "leavers" ADD COLUMN "external_id" TEXT, ADD COLUMN "given_name" TEXT;

ALTER TABLE "directory_users" ADD COLUMN "address_held" BOOLEAN NOT NULL DEFAULT false, ADD COLUMN "returned" JSONB;
CREATE INDEX "directory_users_address_held_idx" ON "directory_users"("id") WHERE (address_held);
