import { randomUUID } from "node:crypto";
import { connect } from "amqplib";
import { decodeJwt } from "jose";
import { z } from "zod";
import { pendingMigrations } from "../db/migrate.ts";
import { realmUrl } from "../keycloak/realm-address.ts";
import { readStatus } from "../keycloak/snapshot.ts";
import type { Mirror } from "../mirror/mirror.ts";
import { checkNoStandIns } from "../mirror/set-up.ts";
import { shippedRealm } from "../realm/shipped.ts";
import { addressesOf } from "../runtime/addresses.ts";
import { describeError } from "../runtime/log.ts";
import { packageVersion } from "../runtime/package-root.ts";
import type { ServiceSettings } from "../runtime/settings.ts";
import { SECOND } from "../runtime/time.ts";
import { sleep, withDeadline } from "../runtime/waiting.ts";

const PROBE_SECONDS = 10;

interface Check {
  name: string;
  /** It is skipped unless these have passed. */
  needs?: string[];
  remedy: string;
  /** Throws what is wrong, and may return a remark. */
  run(): Promise<unknown>;
}

export type Finding =
  | { name: string; result: "ok" | "skipped"; remark?: string }
  | { name: string; result: "failed"; problem: string; remedy: string };

const grants = z.object({
  resource_access: z.record(z.string(), z.object({ roles: z.array(z.string()) })).default({}),
});

function ensure(holds: boolean, problem: string): void {
  if (!holds) throw new Error(problem);
}

function checksOf(mirror: Mirror, settings: ServiceSettings): Check[] {
  const { db, keycloak } = mirror;
  const realm = realmUrl(keycloak.realm);

  async function lacking(client: string): Promise<string[]> {
    const held = grants.parse(decodeJwt(await keycloak.token())).resource_access[client]?.roles ?? [];
    const wanted: string[] = shippedRealm().users?.[0]?.clientRoles?.[client] ?? [];
    return wanted.filter((role) => !held.includes(role));
  }

  /** A sign-in for an app that does not exist needs no rights and changes nobody, and its refusal is audited. */
  async function probe(): Promise<string> {
    const [app, started] = [`cloaksync-doctor-${randomUUID()}`, new Date()];
    await fetch(`${realm}/protocol/openid-connect/auth?client_id=${app}`);
    const where = { action: "sign_in.failed", detail: { details: { path: ["app"], equals: app } } };
    while ((await db.auditRecord.count({ where })) === 0) {
      ensure(
        Date.now() - started.getTime() < PROBE_SECONDS * SECOND,
        `It did not arrive within ${PROBE_SECONDS} seconds. Keycloak's outbox holds ${(await readStatus(keycloak)).outbox.depth}`,
      );
      await sleep(50);
    }
    return `${Date.now() - started.getTime()} ms`;
  }

  return [
    { name: "Database", remedy: "Start PostgreSQL, or correct DATABASE_URL", run: () => db.$queryRaw`SELECT 1` },
    {
      name: "Migrations",
      needs: ["Database"],
      remedy: "Run `cloaksync migrate`",
      run: () => pendingMigrations(db).then((pending) => ensure(pending.length === 0, `${pending.length} are pending`)),
    },
    {
      name: "Broker",
      remedy: "Start the broker, or correct AMQP_URL",
      run: async () => (await connect(settings.AMQP_URL, { timeout: 5 * SECOND })).on("error", () => {}).close(),
    },
    {
      name: "Keycloak",
      remedy:
        "Correct KEYCLOAK_URL, with any path prefix, and KEYCLOAK_REALM. KEYCLOAK_PUBLIC_URL must be Keycloak's hostname",
      async run() {
        const answer = await fetch(`${realm}/.well-known/openid-configuration`);
        ensure(answer.ok, `It answered ${answer.status} for the realm`);
        const { issuer } = z.object({ issuer: z.string() }).parse(await answer.json());
        ensure(
          issuer === addressesOf(settings).issuer,
          `Its issuer is ${issuer}, and not ${addressesOf(settings).issuer}`,
        );
      },
    },
    {
      name: "Service account",
      needs: ["Keycloak"],
      remedy: "Run `cloaksync realm apply` with this KEYCLOAK_CLIENT_SECRET",
      async run() {
        const missing = await lacking("cloaksync");
        ensure(missing.length === 0, `It lacks ${missing.join(", ")}`);
        const optional = await lacking("realm-management");
        return (
          optional.length > 0 &&
          `enough for the sync; accounts need ${optional.join(", ")}, from \`cloaksync realm apply --accounts\``
        );
      },
    },
    {
      name: "Extension",
      needs: ["Service account"],
      remedy: "Run `cloaksync jars <Keycloak's folder>` and `kc.sh build`, and restart Keycloak",
      run: () =>
        readStatus(keycloak).then(({ version }) =>
          ensure(version === packageVersion, `It is version ${version}, and the service ${packageVersion}`),
        ),
    },
    {
      name: "Realm",
      needs: ["Extension", "Migrations"],
      remedy: "Run `cloaksync realm apply`, with --login if it has stand-ins",
      async run() {
        ensure((await readStatus(keycloak)).listening, "It does not list the event listener cloaksync");
        await checkNoStandIns(mirror);
      },
    },
    {
      name: "A probe, from Keycloak to the database",
      needs: ["Realm", "Broker"],
      remedy:
        "Start `cloaksync serve`. If it runs, give Keycloak this broker and exchange in CLOAKSYNC_AMQP_URL and CLOAKSYNC_AMQP_EXCHANGE",
      run: probe,
    },
  ];
}

export async function* examine(mirror: Mirror, settings: ServiceSettings): AsyncGenerator<Finding> {
  const passed = new Set<string>();
  for (const { name, needs = [], remedy, run } of checksOf(mirror, settings)) {
    if (!needs.every((need) => passed.has(need))) {
      yield { name, result: "skipped" };
      continue;
    }
    try {
      const remark = await withDeadline(2 * PROBE_SECONDS * SECOND, run());
      passed.add(name);
      yield { name, result: "ok", ...(typeof remark === "string" && { remark }) };
    } catch (error) {
      yield { name, result: "failed", problem: describeError(error), remedy };
    }
  }
}
