-- See the migration of wishes for this lock.
SELECT pg_advisory_xact_lock(lock_key('realm'));

ALTER TABLE "invitations" ADD COLUMN "sent_at" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP;
UPDATE invitations SET sent_at = expires_at - interval '168 hours';
CREATE INDEX "invitations_expires_at_idx" ON "invitations"("expires_at");

ALTER TABLE "removals" ADD COLUMN "created_at" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,
ADD COLUMN "pushed" BOOLEAN NOT NULL DEFAULT false,
ADD COLUMN "inherited_from" UUID;
CREATE INDEX "removals_unpushed_idx" ON "removals"("tenant_id") WHERE ("pushed" = false);

CREATE TABLE "membership_revocations" (
    "user_id" UUID NOT NULL REFERENCES "users"("id") ON DELETE CASCADE ON UPDATE CASCADE,
    "tenant_id" UUID NOT NULL REFERENCES "tenants"("id") ON DELETE CASCADE ON UPDATE CASCADE,
    "revoked_at" TIMESTAMPTZ(3) NOT NULL,

    CONSTRAINT "membership_revocations_pkey" PRIMARY KEY ("user_id","tenant_id")
);
CREATE INDEX "membership_revocations_tenant_id_idx" ON "membership_revocations"("tenant_id");

-- The audit trail knows when earlier removals and demotions happened, also those in Keycloak's console.
WITH revoked AS (
  SELECT user_id, tenant_id, at FROM audit_records WHERE action = 'member.removed' AND actor_id <> user_id::text
  UNION ALL
  SELECT user_id, tenant_id, at FROM audit_records JOIN audit_details ON audit_id = id
  WHERE action = 'member.role_changed' AND array_position('{CLIENT,MEMBER,ADMIN,OWNER}', details->>'to')
    < array_position('{CLIENT,MEMBER,ADMIN,OWNER}', details->>'from')
  UNION ALL
  SELECT u.id, t.id, a.at FROM audit_records a JOIN audit_details d ON d.audit_id = a.id
  JOIN tenants t ON t.keycloak_id = substring(d.details->>'path' FROM 'organizations/+([^/]+)')
  JOIN users u ON u.keycloak_id = substring(d.details->>'path' FROM 'members/+([^/]+)')
  WHERE a.action = 'keycloak.organization_membership.delete'
)
INSERT INTO membership_revocations
SELECT u.id, tenant_id, max(at) FROM revoked, unnest(ARRAY[user_id, surviving_user(user_id)]) AS account(id) JOIN users u USING (id)
WHERE u.deleted_at IS NULL AND tenant_id IN (SELECT id FROM tenants) GROUP BY u.id, tenant_id;
