-- By itself, so that it holds no other table that a running request could be waiting for.
CREATE INDEX "audit_records_action_id_idx" ON "audit_records"("action", "id");
CREATE INDEX "audit_records_actor_id_id_idx" ON "audit_records"("actor_id", "id") WHERE ("actor_id" IS NOT NULL);
