-- By itself, so that it holds no other table that a running request could be waiting for.

-- What looks like an email address in a text, so that an erasure finds it without reading the whole audit trail.
CREATE FUNCTION addresses_in(whole text) RETURNS text[]
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN ARRAY(SELECT right(rtrim(found[1], '.'), 100) FROM regexp_matches(lower(whole), '[\w.%+-]*@[\w.-]*', 'g') AS found);

CREATE INDEX "audit_details_addresses_idx" ON "audit_details" USING gin (addresses_in("details"::text))
WITH (fastupdate = off) WHERE strpos("details"::text, '@') > 0;
CREATE INDEX "audit_details_subject_idx" ON "audit_details" USING hash (("details"->>'subject'));
