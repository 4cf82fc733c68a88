ALTER TABLE "identities" ADD COLUMN     "claims" JSONB;

