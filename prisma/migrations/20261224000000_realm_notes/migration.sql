CREATE TABLE "realm_notes" (
    "name" TEXT NOT NULL,
    "value" TEXT NOT NULL,

    CONSTRAINT "realm_notes_pkey" PRIMARY KEY ("name")
);

CALL watch_table('realm_notes', '''*''');
