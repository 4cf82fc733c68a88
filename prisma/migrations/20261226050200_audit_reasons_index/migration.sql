-- By itself, so that it holds no other table that a running request could be waiting for.

-- The words of a text, so that an erasure finds a name, phone or subject in a reason without reading the whole audit trail.
CREATE FUNCTION words_in(whole text) RETURNS text[]
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN ARRAY(SELECT left(word, 100) FROM regexp_split_to_table(lower(whole), '[[:space:][:punct:]“”‘’«»¿¡]+') AS word WHERE word <> '');

CREATE INDEX "audit_details_reason_idx" ON "audit_details" USING gin (words_in("details"->>'reason'))
WITH (fastupdate = off) WHERE "details"->>'reason' IS NOT NULL;
