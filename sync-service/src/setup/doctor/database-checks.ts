import { pendingMigrations } from "../../base/db/migrate.ts";
import { listReferences } from "../../base/db/references.ts";
import type { MirrorSettings } from "../../base/runtime/settings.ts";
import { vaultOf } from "../../base/runtime/vault.ts";
import type { Mirror } from "../../mirror/mirror.ts";
import { describeMissing, MISSING_KEY_REMEDY, missingKeys } from "../secrets/keys-in-use.ts";
import { namesOf, scanSecrets, UNREADABLE_SECRETS_REMEDY } from "../secrets/stored.ts";
import { type Check, ensure, SKIPPED } from "./check.ts";

const MAX_NAMES_SHOWN = 20;

export function databaseChecks({ db }: Mirror, settings: MirrorSettings): Check[] {
  const onceMigrated = (run: Check["run"]) => async () => ((await pendingMigrations(db)).length > 0 ? SKIPPED : run());
  return [
    {
      name: "Database",
      remedy: "Start PostgreSQL, or correct DATABASE_URL",
      run: async () => `in the schema ${(await db.pool.installation()).schema}`,
    },
    {
      name: "Your foreign keys",
      dependsOn: ["Database"],
      advisory: true,
      remedy: "Refer only to users(id) and tenants(id). The rows of other tables are deleted, as Keycloak changes",
      run: onceMigrated(async () => {
        const foreign = (await listReferences(db)).filter(({ foreign }) => foreign);
        const unsafe = foreign.filter(({ to }) => !["users", "tenants"].includes(to));
        ensure(unsafe.length === 0, unsafe.map(({ from, to }) => `${from} refers to ${to}`).join(", "));
        return foreign.some(({ to }) => to === "users") && "deleted users are emptied, and their rows stay";
      }),
    },
    {
      name: "Secret key",
      dependsOn: ["Database"],
      remedy: MISSING_KEY_REMEDY,
      run: onceMigrated(async () => {
        const missing = await missingKeys({ db, settings });
        ensure(missing.length === 0, describeMissing(missing, settings));
      }),
    },
    {
      name: "A key of its own",
      advisory: true,
      remedy:
        "Set SECRET_KEY, list the client's secret in OLD_SECRET_KEYS, restart the service, and run `cloaksync secrets reseal`",
      run: async () =>
        ensure(
          settings.SECRET_KEY !== undefined,
          "SECRET_KEY is not set, so secrets are sealed with KEYCLOAK_CLIENT_SECRET, and changing that would make them unreadable",
        ),
    },
    {
      name: "Stored secrets",
      dependsOn: ["Secret key"],
      advisory: true,
      remedy: UNREADABLE_SECRETS_REMEDY,
      run: onceMigrated(async () => {
        const { old, unreadable } = await scanSecrets(db, vaultOf(settings));
        const names = namesOf(unreadable);
        const more = names.length > MAX_NAMES_SHOWN ? `, and ${names.length - MAX_NAMES_SHOWN} more` : "";
        ensure(names.length === 0, `No key opens those of ${names.slice(0, MAX_NAMES_SHOWN).join(", ")}${more}`);
        return old > 0 && `${old} under an old key, until \`cloaksync secrets reseal\``;
      }),
    },
    {
      name: "Migrations",
      dependsOn: ["Database"],
      remedy: "Run `cloaksync migrate`",
      run: () => pendingMigrations(db).then((pending) => ensure(pending.length === 0, `${pending.length} are pending`)),
    },
  ];
}
