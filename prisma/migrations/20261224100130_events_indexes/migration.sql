-- By itself, so that it holds no other table that a running request could be waiting for.
CREATE INDEX "events_tenant_id_idx" ON "events"("tenant_id") WHERE ("tenant_id" IS NOT NULL);
CREATE INDEX "events_subject_idx" ON "events" USING hash (("data"->>'subject')) WHERE "data"->>'subject' <> '';
