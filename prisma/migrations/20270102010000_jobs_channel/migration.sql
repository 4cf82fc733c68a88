-- An earlier release installed graphile-worker's functions with a NOTIFY channel of its own. The workers listen on the
-- library's channel, so without this a new job would wait for their next poll.
DO $do$
DECLARE
  definition text;
BEGIN
  FOR definition IN
    SELECT pg_get_functiondef(oid) FROM pg_proc
    WHERE pronamespace = to_regnamespace('cloaksync_jobs') AND prosrc LIKE '%cloaksync:jobs:insert%'
  LOOP
    EXECUTE replace(definition, 'cloaksync:jobs:insert', 'jobs:insert');
  END LOOP;
END $do$;
