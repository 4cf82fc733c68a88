-- See the migration before for this lock.
SELECT pg_advisory_xact_lock(lock_key('realm'));

CREATE INDEX "users_storage_id_idx" ON "users"("storage_id") WHERE ("storage_id" IS NOT NULL);
CREATE INDEX "users_status_id_idx" ON "users"("status", "id") WHERE (status <> 'ACTIVE'::user_status);
CREATE INDEX "users_email_domain_idx" ON "users" (lower(split_part("email", '@', 2)));
CREATE INDEX "users_phone_idx" ON "users" USING hash (("attributes"->'phoneNumber'->>0));

CREATE INDEX "identities_provider_user_id_idx" ON "identities"("provider", "user_id");
CREATE INDEX "identities_subject_idx" ON "identities"("subject");
CREATE INDEX "identities_claimed_email_idx" ON "identities" USING hash (lower("claims"->'email'->>0));
CREATE INDEX "identities_address_idx" ON "identities" (lower("username")) WHERE "username" LIKE '%@%';
CREATE INDEX "identity_clashes_subject_idx" ON "identity_clashes"("subject");

CREATE INDEX "user_roles_role_id_user_id_idx" ON "user_roles"("role_id", "user_id");
CREATE INDEX "user_groups_group_id_user_id_idx" ON "user_groups"("group_id", "user_id");

CREATE INDEX "tenants_type_id_idx" ON "tenants"("type", "id");
CREATE INDEX "tenants_parent_id_id_idx" ON "tenants"("parent_id", "id") WHERE ("parent_id" IS NOT NULL);
CREATE INDEX "invitations_email_idx" ON "invitations"("email");
CREATE INDEX "setup_links_email_idx" ON "setup_links"("email");
CREATE INDEX "sessions_provider_idx" ON "sessions"("provider") WHERE ("provider" IS NOT NULL);
CREATE INDEX "sessions_expires_at_idx" ON "sessions"("expires_at");
CREATE INDEX "merges_created_at_idx" ON "merges"("created_at") WHERE ("state" = 'PREVIEW');
CREATE INDEX "erasures_due_at_idx" ON "erasures"("due_at") WHERE ("finished_at" IS NULL);
CREATE INDEX "webhook_deliveries_webhook_id_status_id_idx" ON "webhook_deliveries"("webhook_id", "status", "id")
WHERE (status <> 'delivered'::delivery_status);

-- Last, since dropping one holds up reads as well.
DROP INDEX "user_roles_role_id_idx";
DROP INDEX "user_groups_group_id_idx";
