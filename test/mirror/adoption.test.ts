import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { createServer } from "node:tls";
import { expect, it, onTestFinished } from "vitest";
import { jdkProgram } from "../../dev/build/tools.ts";
import { listen, openChannel } from "../harness/broker.ts";
import { createRealm } from "../harness/keycloak.ts";
import { BOTH_MODES, mirrorOf } from "../harness/service.ts";
import { controlPart, keycloakSql, logOf, stack, takeDown, unique } from "../harness/stack.ts";
import { ALONE } from "../harness/tags.ts";

it.each(BOTH_MODES)("sets up an existing realm for %s, and changes nothing else in the realm", async (_, flags) => {
  const realm = await createRealm({
    eventsEnabled: true,
    eventsExpiration: 99,
    eventsListeners: ["email"],
    webAuthnPolicyRpEntityName: "Ours",
  });
  const existingUser = await realm.createUser();
  const mirror = await mirrorOf({ ...realm, secret: unique("secret") }, { flags });
  const asAdmin = {
    KEYCLOAK_ADMIN_CLIENT_ID: stack.operator.clientId,
    KEYCLOAK_ADMIN_CLIENT_SECRET: stack.operator.clientSecret,
  };
  const apply = (...options) => mirror.cloaksync(["realm", "apply", ...options], asAdmin);
  const exported = async () => {
    const text = JSON.stringify(await realm.post("/partial-export?exportClients=true&exportGroupsAndRoles=true"));
    // Keycloak exports some lists in no fixed order, so sort every array before comparing.
    return JSON.parse(text, (_, value) =>
      Array.isArray(value) ? value.sort((a, b) => String(a.id ?? a).localeCompare(b.id ?? b)) : value,
    );
  };
  const before = await exported();

  const plan = await apply("--dry-run");
  expect(plan.stdout).toMatch(/Create the client cloaksync-service\n.*Add the event listener cloaksync\nWould make/s);
  expect(await exported()).toEqual(before);

  expect((await apply()).stdout).toBe(plan.stdout.replace("Would make", "Made"));
  const after = await exported();
  expect((await apply()).stdout).toContain("has all that it needs");
  expect(await exported()).toEqual(after);

  const { users, clients, roles, eventsListeners, ...rest } = after;
  const existingScopes = Object.entries(after.clientScopeMappings).filter(([, mappings]) =>
    mappings.some(({ client }) => client !== "cloaksync-service"),
  );
  const withoutOurClients = (entries) =>
    Object.fromEntries(Object.entries(entries).filter(([clientId]) => !clientId.startsWith("cloaksync")));
  expect(eventsListeners).toEqual(["cloaksync", "email"]);
  expect({
    ...rest,
    eventsListeners: ["email"],
    clientScopeMappings: Object.fromEntries(existingScopes),
    clients: clients.filter(({ clientId }) => !clientId.startsWith("cloaksync")),
    roles: { ...roles, client: withoutOurClients(roles.client) },
  }).toEqual(before);

  await mirror.serve();
  const newUser = await realm.createUser();
  await expect
    .poll(() => mirror.sql("SELECT FROM users WHERE keycloak_id IN ($1, $2)", existingUser.id, newUser.id))
    .toHaveLength(2);
});

/** Creates three self-signed certificates, and a trust store that contains all of them except `untrusted`. */
function makeCertificates() {
  const folder = stack.folder;
  const keytool = (...args) =>
    execFileSync(jdkProgram("keytool"), [...args, "-storepass", "changeit", "-noprompt"], {
      cwd: folder,
      stdio: "pipe",
    });
  const prefix = unique("tls");
  const make = (name, host, trusted) => {
    const file = `${prefix}-${name}.p12`;
    keytool(
      "-genkeypair",
      "-keyalg",
      "EC",
      "-alias",
      name,
      "-dname",
      `CN=${name}`,
      "-ext",
      `san=${host}`,
      "-keystore",
      file,
    );
    if (trusted)
      keytool("-importkeystore", "-srckeystore", file, "-srcstorepass", "changeit", "-destkeystore", `${prefix}.p12`);
    return { pfx: readFileSync(join(folder, file)), passphrase: "changeit" };
  };
  return {
    untrusted: make("stranger", "ip:127.0.0.1", false),
    otherHost: make("other", "dns:elsewhere.test", true),
    valid: make("right", "ip:127.0.0.1", true),
    trustStore: join(folder, `${prefix}.p12`),
  };
}

it(
  "replaces the keycloak-to-rabbitmq listener: takes its id and settings, verifies TLS, and drops unrouted events",
  ALONE,
  async () => {
    const [certificates, broker, exchange] = [makeCertificates(), new URL(stack.amqpUrl), unique("legacy")];
    // A TLS proxy in front of the real broker, so that the test can change the certificate that Keycloak sees.
    const tlsProxy = createServer(certificates.untrusted, (socket) => {
      const upstream = connect(broker.port, broker.hostname);
      for (const end of [socket, upstream]) end.on("error", () => {});
      socket.pipe(upstream).pipe(socket);
    }).listen(0, "127.0.0.1");
    await once(tlsProxy, "listening");
    onTestFinished(() => void tlsProxy.close());
    await (await openChannel()).assertExchange(exchange, "topic", { durable: true });
    const messages = await listen(["KK.EVENT.ADMIN.*.SUCCESS.USER.*"], exchange);

    await takeDown("stop", "keycloak");
    onTestFinished(() => controlPart("stop", "keycloak"));
    await controlPart("start", "keycloak", {
      CLOAKSYNC_AMQP_URL: null,
      CLOAKSYNC_DROP_UNROUTED: "true",
      KK_TO_RMQ_URL: "127.0.0.1",
      KK_TO_RMQ_PORT: `${tlsProxy.address().port}`,
      KK_TO_RMQ_USERNAME: broker.username || "guest",
      KK_TO_RMQ_PASSWORD: broker.password || "guest",
      KK_TO_RMQ_EXCHANGE: exchange,
      KK_TO_RMQ_USE_TLS: "true",
      KK_TO_RMQ_TRUST_STORE: certificates.trustStore,
      KK_TO_RMQ_TRUST_STORE_PASS: "changeit",
    });
    const realm = await createRealm({ realm: unique("old.shop"), eventsListeners: ["keycloak-to-rabbitmq"] });
    await realm.createRole();
    const { id } = await realm.createUser();

    await expect.poll(() => logOf("keycloak")).toMatch(/Events stay in the outbox.*PKIX path/);
    tlsProxy.setSecureContext(certificates.otherHost);
    await expect
      .poll(() => logOf("keycloak"))
      .toMatch(/Events stay in the outbox.*No subject alternative names matching/);
    expect(messages).toEqual([]);

    tlsProxy.setSecureContext(certificates.valid);
    const key = `KK.EVENT.ADMIN.${realm.realm.replace(".", "")}.SUCCESS.USER.CREATE`;
    await expect
      .poll(() => messages.filter((message) => message.key === key))
      .toMatchObject([{ body: { resourceId: id } }]);
    await expect.poll(() => keycloakSql("SELECT FROM cloaksync_outbox WHERE routing_key LIKE '%oldshop%'")).toEqual([]);
  },
);
