import { JOBS_SCHEMA } from "../db/place.ts";

// graphile-worker announces a migration on the channel `worker:migrate`, and every worker in the database then shuts down,
// whatever its schema. The library has no option for that channel.

/** A function in our schema stands in for pg_notify, in the sessions that have that schema before pg_catalog in their path. */
const SEND_NO_NOTICE = `
  DO $do$ BEGIN
    IF to_regprocedure('${JOBS_SCHEMA}.pg_notify(text, text)') IS NULL THEN
      CREATE FUNCTION ${JOBS_SCHEMA}.pg_notify(channel text, payload text) RETURNS void LANGUAGE sql
      AS $$ SELECT pg_catalog.pg_notify(channel, payload) WHERE channel <> 'worker:migrate' $$;
    END IF;
  EXCEPTION WHEN unique_violation OR duplicate_function THEN -- Another instance has just made it.
  END $do$;
  SET search_path = ${JOBS_SCHEMA}, pg_catalog`;

/**
 * Keeps our migrations from stopping an application's workers, and theirs from stopping ours. It leaves the first release's
 * schema alone, which an application may share, and whose workers then need the notice.
 */
export const noMigrationNotices: GraphileConfig.Plugin = {
  name: "NoMigrationNotices",
  worker: {
    middleware: {
      async migrate(next, { ctx, client }) {
        if (ctx.workerSchema === JOBS_SCHEMA) await client.query(SEND_NO_NOTICE);
        return next();
      },
    },
    hooks: {
      init({ events, workerSchema }) {
        if (workerSchema !== JOBS_SCHEMA) return;
        // The event comes just before the LISTEN is sent, and `drain` once that has been answered.
        events.on("pool:listen:success", ({ client }) =>
          client.once("drain", () => client.query('UNLISTEN "worker:migrate"').catch(() => {})),
        );
      },
    },
  },
};
