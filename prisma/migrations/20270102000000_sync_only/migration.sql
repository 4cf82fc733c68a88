CREATE TABLE "service_mode" (
    "id" INTEGER NOT NULL DEFAULT 1,
    "sync_only" BOOLEAN NOT NULL,

    CONSTRAINT "service_mode_pkey" PRIMARY KEY ("id")
);

-- Earlier releases always ran the whole service.
INSERT INTO service_mode (sync_only) SELECT false WHERE EXISTS (SELECT FROM mirror_state);

CREATE TABLE "seen_events" (
    "id" TEXT NOT NULL,
    "at" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,

    CONSTRAINT "seen_events_pkey" PRIMARY KEY ("id")
);
CREATE INDEX "seen_events_at_idx" ON "seen_events"("at");

-- Earlier releases knew an event again by its audit record. Sign-ins are many, and only recent ones can still be delivered.
INSERT INTO seen_events (id) SELECT source_id FROM audit_records
WHERE source_id IS NOT NULL AND (action = 'keycloak.organization_membership.delete'
  OR action IN ('sign_in.succeeded', 'account.locked') AND at > now() - interval '7 days');
