import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { parseEnv } from "node:util";
import { expect, it, onTestFinished } from "vitest";
import { KEYCLOAK_VERSION } from "../../dev/build/keycloak.ts";
import { ensureDatabase } from "../../dev/parts/postgres.ts";
import { freePort, httpUrl, probeUrl } from "../../dev/stack/ports.ts";
import { deleteQueue } from "../harness/broker.ts";
import { unpackVersion } from "../harness/existing-keycloak.ts";
import { adminOf } from "../harness/keycloak.ts";
import { openTutorial } from "../harness/manual.ts";
import { ownKeycloak, ownPart } from "../harness/own-parts.ts";
import { sqlAt, stack, unique, untilReady } from "../harness/stack.ts";

it("follows the tutorial that mirrors an existing realm, on a stock Keycloak", { timeout: 600_000 }, async () => {
  const [keycloak, service, port, shop] = [await ownKeycloak(), ownPart("service"), await freePort(), unique("shop")];
  onTestFinished(async () => {
    await service.stop();
    await Promise.all([keycloak.remove(), deleteQueue(`cloaksync.${shop}`)]);
  });
  const asSuperuser = await ensureDatabase(stack.databaseUrl, shop);
  const asRole = (username) => Object.assign(new URL(asSuperuser), { username, password: "choose-one" }).href;
  // Database roles belong to the whole server, so the tutorial's two roles get names that are unique to this run.
  const [role, appRole, cwd] = [`${shop}_cloaksync`, `${shop}_app`, join(stack.folder, shop)];
  mkdirSync(cwd);
  const { read, run, expectFinished } = openTutorial("docs/tutorials/mirror-a-realm.md", {
    cwd,
    env: { KC_DB: "postgres" },
    adapt: (text) =>
      text
        .replace(/\bshop(?=\b|_app)/g, shop)
        .replace(/(ROLE|TO) cloaksync\b/g, `$1 ${role}`)
        .replace(/postgresql:\S+/, asRole(role))
        .replace(/amqp:\S+/, stack.amqpUrl)
        .replaceAll("/opt/keycloak", keycloak.home)
        .replace("https://login.example.com", keycloak.url)
        .replace(/(?<=PORT=|127\.0\.0\.1:)3000\b/g, `${port}`),
  });

  // Skip step 1, which packs and installs the package. That is slow, and `npm run check:package` already tests it.
  expect(read(1)).toContain("npm pack");

  await unpackVersion(keycloak, KEYCLOAK_VERSION);
  await run(2);
  await run(2);
  const admin = { KC_BOOTSTRAP_ADMIN_USERNAME: "admin", KC_BOOTSTRAP_ADMIN_PASSWORD: "password" };
  await keycloak.start({ ...admin, ...parseEnv(read(2)) }, ["start", "--optimized"]);
  const ada = { id: crypto.randomUUID(), username: "ada", enabled: true };
  await adminOf("", keycloak.url, keycloak.operator()).post("", { realm: shop, enabled: true, users: [ada] });
  await sqlAt(asSuperuser)(`
    CREATE TABLE public.orders (customer_sub text, total int);
    INSERT INTO public.orders VALUES ('${ada.id}', 30), ('${ada.id}', 12);
    CREATE ROLE ${appRole} LOGIN PASSWORD 'choose-one';
    GRANT SELECT ON public.orders TO ${appRole}`);

  await run(3, asSuperuser);
  await run(4);
  await run(5);

  const args = [stack.service.command, ...read(6).trim().split(" ").slice(2), "--settings", join(cwd, ".env")];
  // The service refuses the local stack's broker password unless it is told that it runs on that stack.
  const env = { CLOAKSYNC_LOCAL_STACK: "true" };
  await service.start({
    launch: async () => ({ command: process.execPath, args, env }),
    probe: () => probeUrl(`${httpUrl(port)}/healthz`),
  });
  await untilReady(httpUrl(port));
  await run(6);

  await run(7, asRole(role));
  await run(8, asRole(appRole));
  await run(9);
  expectFinished();
});
