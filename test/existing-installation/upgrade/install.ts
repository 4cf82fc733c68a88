import { execFile } from "node:child_process";
import { join } from "node:path";
import { expect } from "vitest";
import { downloadKeycloak, unpackKeycloak } from "../../../dev/build/keycloak.ts";
import { buildRelease } from "../../../dev/build/release.ts";
import { run } from "../../../dev/build/run.ts";
import { ensureDatabase } from "../../../dev/parts/postgres.ts";
import { servicePart } from "../../../dev/parts/service.ts";
import { freePort, httpUrl } from "../../../dev/stack/ports.ts";
import { adminClient } from "../../../sync-service/src/base/keycloak/admin.ts";
import { apiAs } from "../../harness/api.ts";
import { deleteQueue } from "../../harness/broker.ts";
import { ownKeycloak, ownPart } from "../../harness/own-parts.ts";
import { sql, sqlAt, stack, unique, untilReady } from "../../harness/stack.ts";
import { lineTo } from "./line.ts";
import { startReceiver } from "./receiver.ts";

/**
 * Prepares an installation with its own Keycloak, database and settings, which stay the same while the Cloaksync
 * package is upgraded. Its outside connections go through the TCP proxies in `lines`, so tests can cause outages.
 */
export async function newInstall() {
  const [keycloak, service, receiver] = [await ownKeycloak(), ownPart("service"), await startReceiver()];
  const [realm, port] = [unique("realm"), await freePort()];
  const url = httpUrl(port);
  const databaseUrl = await ensureDatabase(stack.databaseUrl, unique("released"));
  const lines = {
    keycloak: await lineTo(keycloak.url),
    broker: await lineTo(stack.amqpUrl),
    mail: await lineTo(stack.service.settings.SMTP_URL),
    webhook: await lineTo(receiver.url),
  };
  const settings = {
    ...stack.service.settings,
    DATABASE_URL: databaseUrl,
    KEYCLOAK_URL: lines.keycloak.url,
    KEYCLOAK_PUBLIC_URL: keycloak.url,
    KEYCLOAK_REALM: realm,
    KEYCLOAK_CLIENT_SECRET: unique("secret"),
    // Without SECRET_KEY, the service encrypts stored secrets with KEYCLOAK_CLIENT_SECRET.
    SECRET_KEY: undefined,
    PUBLIC_URL: url,
    SMTP_URL: lines.mail.url,
    ALLOWED_ORIGINS: `${stack.standInsUrl},${lines.webhook.url}`,
    // Scheduled verification would repair the mirror, and so hide an event that the upgrade had lost.
    VERIFY_SCHEDULE: "off",
  };
  const admin = adminClient(keycloak.operator(), realm);
  let command: string;

  /** Runs the currently installed `cloaksync` command, expects the exit code `exits`, and returns its stdout. */
  async function cloaksync(args, { exits = 0, more = {} } = {}) {
    const env = { PATH: process.env.PATH, ...settings, ...more };
    const { code, stdout, stderr } = await new Promise((resolve) => {
      execFile(process.execPath, [command, ...args], { env, timeout: 120_000 }, (error, stdout, stderr) =>
        resolve({ code: error ? error.code : 0, stdout, stderr }),
      );
    });
    expect(code, `cloaksync ${args.join(" ")}\n${stdout}${stderr}`).toBe(exits);
    return stdout;
  }

  const applyRealm = (flags = []) =>
    cloaksync(["realm", "apply", "--accounts", "--login", ...flags], { more: keycloak.asAdmin });

  async function replaceJars() {
    await cloaksync(["jars", keycloak.home]);
    await run(join(keycloak.home, "bin/kc.sh"), ["build", "--db=postgres"], {
      env: { JAVA_OPTS_APPEND: "-XX:TieredStopAtLevel=1" },
    });
    await keycloak.stop({ kill: false });
    await keycloak.start({ CLOAKSYNC_AMQP_URL: lines.broker.url }, ["start", "--optimized"]);
  }

  async function startService() {
    await service.start(servicePart(command, port, settings));
    await untilReady(url);
  }

  return {
    url,
    admin,
    lines,
    receiver,
    realmAddress: { baseUrl: keycloak.url, name: realm },
    issuer: `${keycloak.url}/realms/${realm}`,
    sql: sqlAt(databaseUrl),
    keycloakSql: sqlAt(keycloak.databaseUrl),
    apiAs: (token, headers?) => apiAs(token, { url, headers }),
    cloaksync,
    applyRealm,
    replaceJars,
    startService,
    stopService: () => service.stop({ kill: false }),

    async deployRelease(commit, applyFlags) {
      const [release] = await Promise.all([
        buildRelease(commit),
        downloadKeycloak(join(process.cwd(), ".dev/build")).then((archive) => unpackKeycloak(archive, keycloak.home)),
      ]);
      command = release.command;
      // Keep using the earlier release's cloaksync.yaml after the upgrade, as an operator would. Their copy does not
      // get the additions in a newer package's sample file.
      settings.CONFIG_FILE = release.configFile;
      await Promise.all([replaceJars(), cloaksync(["migrate"])]);
      const { hostname: host, port } = new URL(stack.service.settings.SMTP_URL);
      const smtpServer = { host, port, from: settings.MAIL_FROM };
      await adminClient(keycloak.operator()).realms.create({ realm, enabled: true, smtpServer });
      await applyRealm(applyFlags);
      await startService();
    },

    installNewPackage() {
      command = stack.service.command;
    },

    async remove() {
      await Promise.all([service.stop(), keycloak.remove()]);
      for (const server of [...Object.values(lines), receiver]) server.close();
      await deleteQueue(`cloaksync.${realm}`);
      for (const each of [databaseUrl, keycloak.databaseUrl])
        await sql(`DROP DATABASE ${new URL(each).pathname.slice(1)} WITH (FORCE)`);
    },
  };
}
