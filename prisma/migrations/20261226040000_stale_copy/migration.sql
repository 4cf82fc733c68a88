CREATE TABLE "stale_copy" (
    "id" INTEGER NOT NULL DEFAULT 1,
    "stale" BOOLEAN NOT NULL DEFAULT false,
    "backfill" INTEGER,
    "gap_until" BIGINT NOT NULL DEFAULT 0,

    CONSTRAINT "stale_copy_pkey" PRIMARY KEY ("id")
);

CALL watch_table('stale_copy', '''*''');
