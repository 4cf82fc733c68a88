-- By itself, so that it holds no other table that a running request could be waiting for.
CREATE INDEX "audit_records_at_idx" ON "audit_records"("at");
CREATE INDEX "audit_records_undone_idx" ON "audit_records"("at") WHERE ("action" = 'change.undone');
