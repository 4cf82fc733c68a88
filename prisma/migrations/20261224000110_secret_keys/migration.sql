CREATE TABLE "secret_keys" (
    "id" TEXT NOT NULL,
    "client_secret" BOOLEAN NOT NULL,
    "unreadable" TEXT[],
    "first_used_at" TIMESTAMPTZ(3) NOT NULL DEFAULT CURRENT_TIMESTAMP,

    CONSTRAINT "secret_keys_pkey" PRIMARY KEY ("id")
);
