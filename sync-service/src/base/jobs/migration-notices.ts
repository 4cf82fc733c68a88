import { JOBS_SCHEMA } from "../db/installation.ts";

// graphile-worker announces its migrations with a NOTIFY on the channel `worker:migrate`. Every worker in the database
// then shuts down, even one that uses another schema. The library has no option to change that channel.

/**
 * Shadows `pg_notify` with a function in our jobs schema that drops notifications on `worker:migrate`. It affects only
 * sessions that have that schema before `pg_catalog` in their search path.
 */
const SHADOW_PG_NOTIFY = `
  DO $do$ BEGIN
    IF to_regprocedure('${JOBS_SCHEMA}.pg_notify(text, text)') IS NULL THEN
      CREATE FUNCTION ${JOBS_SCHEMA}.pg_notify(channel text, payload text) RETURNS void LANGUAGE sql
      AS $$ SELECT pg_catalog.pg_notify(channel, payload) WHERE channel <> 'worker:migrate' $$;
    END IF;
  EXCEPTION WHEN unique_violation OR duplicate_function THEN -- Another instance has just created the function.
  END $do$;
  SET search_path = ${JOBS_SCHEMA}, pg_catalog`;

/**
 * Keeps our graphile-worker migrations from stopping an application's workers, and the application's migrations from
 * stopping our workers.
 *
 * It does nothing if our jobs are in the schema `graphile_worker`, where Cloaksync version 1 put them. An application
 * may share that schema, and its workers then do need the notification.
 */
export const noMigrationNotices: GraphileConfig.Plugin = {
  name: "NoMigrationNotices",
  worker: {
    middleware: {
      async migrate(next, { ctx, client }) {
        if (ctx.workerSchema === JOBS_SCHEMA) await client.query(SHADOW_PG_NOTIFY);
        return next();
      },
    },
    hooks: {
      init({ events, workerSchema }) {
        if (workerSchema !== JOBS_SCHEMA) return;
        // This event fires just before the LISTEN is sent, so wait for `drain`, which fires once it has completed.
        events.on("pool:listen:success", ({ client }) =>
          client.once("drain", () => client.query('UNLISTEN "worker:migrate"').catch(() => {})),
        );
      },
    },
  },
};
