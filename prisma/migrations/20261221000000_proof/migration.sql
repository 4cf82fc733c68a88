ALTER TABLE "sessions" ADD COLUMN "impersonator_id" TEXT;

CREATE TABLE "disabled_clients" (
    "client_id" TEXT NOT NULL,

    CONSTRAINT "disabled_clients_pkey" PRIMARY KEY ("client_id")
);

CALL watch_table('disabled_clients', '''*''');
