CREATE TABLE "refresh_attempts" (
    "token_id" TEXT NOT NULL,
    "family_id" TEXT,
    "number" BIGSERIAL NOT NULL,
    "issued_at" TIMESTAMPTZ(3) NOT NULL,
    "expires_at" TIMESTAMPTZ(3) NOT NULL,
    "times_sent" INTEGER NOT NULL DEFAULT 1,
    "leased_until" TIMESTAMPTZ(3) NOT NULL,
    "answered" BOOLEAN NOT NULL DEFAULT false,
    "successor_sent" BOOLEAN NOT NULL DEFAULT false,

    CONSTRAINT "refresh_attempts_pkey" PRIMARY KEY ("token_id")
);

CREATE INDEX "refresh_attempts_family_id_idx" ON "refresh_attempts"("family_id");

CREATE INDEX "refresh_attempts_expires_at_idx" ON "refresh_attempts"("expires_at");
