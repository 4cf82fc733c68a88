import { join } from "node:path";
import { namedSchema } from "../../sync-service/src/base/db/installation.ts";
import type { Artifacts } from "../build/artifacts.ts";
import { toBase32 } from "../client/totp.ts";
import { brokerUrl } from "../parts/broker.ts";
import { keycloakPart, REALM } from "../parts/keycloak.ts";
import { mailPart } from "../parts/mail.ts";
import { postgresPart, postgresUrl } from "../parts/postgres.ts";
import { qpidPart } from "../parts/qpid.ts";
import { findRabbitMq, portMapperPart, rabbitMqPart } from "../parts/rabbitmq.ts";
import { servicePart } from "../parts/service.ts";
import { standInSettings, standInsPart } from "../parts/stand-ins.ts";
import type { DemoUser, StackDescription } from "./description.ts";
import { httpUrl, LOOPBACK, type Ports } from "./ports.ts";
import { secretsIn } from "./secrets.ts";
import type { Part } from "./supervisor.ts";

export interface StackOptions {
  folder: string;
  ports: "usual" | "any";
  /** A database to use instead of starting a private PostgreSQL. Keycloak gets a second database on the same server. */
  databaseUrl?: string | undefined;
  /** A message broker to use instead of starting a private one. */
  amqpUrl?: string | undefined;
  broker?: string | undefined;
  /** Runs Keycloak in cluster mode, so that a second node can be started. */
  clustered?: boolean;
  serviceSettings?: Record<string, string>;
  keycloakSettings?: Record<string, string>;
}

export interface Plan {
  description: StackDescription;
  parts: Map<string, Part>;
  brokerName: string;
  smtpPort: number;
}

/**
 * Adds a search_path to the URL, so that scripts can name Cloaksync's tables without a schema. The stack's private
 * PostgreSQL has this as a server setting, but we must not change the settings of a server that the user supplied.
 */
function withSearchPath(databaseUrl: string): string {
  const url = new URL(databaseUrl);
  const schema = `"${namedSchema(databaseUrl) ?? "cloaksync"}"`.replaceAll(" ", "\\ ");
  const path = `--search_path=${schema},public,cloaksync_jobs,graphile_worker`;
  url.searchParams.set("options", [url.searchParams.get("options") ?? [], path].flat().join(" "));
  // URLSearchParams encodes a space as "+", which libpq does not decode.
  url.search = url.search.replaceAll("+", "%20");
  return url.href;
}

/** Works out every address, secret and command line of the local stack, without starting anything. */
export function planStack(options: StackOptions, artifacts: Artifacts, ports: Ports): Plan {
  const { folder } = options;
  const secret = secretsIn(folder);
  const parts = new Map<string, Part>([["mail", mailPart(join(folder, "mail"), ports)]]);

  const databaseUrl = options.databaseUrl ?? postgresUrl(ports.database, secret("database"), "cloaksync");
  const keycloakDatabaseUrl = Object.assign(new URL(databaseUrl), {
    pathname: `${new URL(databaseUrl).pathname}_keycloak`,
  }).href;
  if (!options.databaseUrl) parts.set("database", postgresPart(folder, ports.database, secret("database")));

  const access = { port: ports.broker, password: secret("broker") };
  const amqpUrl = options.amqpUrl ?? brokerUrl(access);
  const rabbit = options.broker === "qpid" ? undefined : findRabbitMq();
  if (!options.amqpUrl) {
    const qpid = qpidPart(artifacts.folder, join(folder, "qpid"), access);
    const node = { name: "cloaksync", home: join(folder, "rabbitmq"), nodePort: ports.erlangNode };
    parts.set("broker", rabbit ? rabbitMqPart(rabbit, { ...node, ...access, mapperPort: ports.erlangMapper }) : qpid);
    // Also register Qpid, so that a test can stop RabbitMQ and start Qpid on the same port.
    if (rabbit) parts.set("epmd", portMapperPart(rabbit, ports.erlangMapper)).set("qpid", qpid);
  }

  const keycloak = {
    // Use a host name, because browsers refuse to create a passkey for an IP address.
    url: `http://localhost:${ports.keycloak}`,
    realm: REALM,
    adminUser: "admin",
    adminPassword: secret("keycloak"),
  };
  const operator = { clientId: "local-stack", clientSecret: secret("operator") };
  const keycloakNode = (port: number, clusterPort: number) =>
    keycloakPart({
      home: artifacts.keycloakHome,
      port,
      publicUrl: keycloak.url,
      databaseUrl: keycloakDatabaseUrl,
      clusterPort: options.clustered ? clusterPort : undefined,
      env: {
        KC_BOOTSTRAP_ADMIN_USERNAME: keycloak.adminUser,
        KC_BOOTSTRAP_ADMIN_PASSWORD: keycloak.adminPassword,
        KC_BOOTSTRAP_ADMIN_CLIENT_ID: operator.clientId,
        KC_BOOTSTRAP_ADMIN_CLIENT_SECRET: operator.clientSecret,
        KC_SPI_PASSWORD_HASHING__ARGON2__MEMORY: "65536",
        KC_SPI_PASSWORD_HASHING__ARGON2__ITERATIONS: "3",
        KC_SPI_PASSWORD_HASHING__ARGON2__PARALLELISM: "4",
        CLOAKSYNC_AMQP_URL: amqpUrl,
        CLOAKSYNC_CLIENT_SECRET: secret("service"),
        CLOAKSYNC_SMTP_HOST: LOOPBACK,
        CLOAKSYNC_SMTP_PORT: `${ports.smtp}`,
        CLOAKSYNC_MAIL_FROM: "no-reply@cloaksync.test",
        ...options.keycloakSettings,
      },
    });
  parts.set("keycloak", keycloakNode(ports.keycloak, ports.cluster));
  if (options.clustered) parts.set("second-keycloak", keycloakNode(ports.secondKeycloak, ports.secondCluster));

  const standInsUrl = httpUrl(ports.standIns);
  const standIns = standInSettings(standInsUrl, secret);
  parts.set("stand-ins", standInsPart(standInsUrl, standIns));

  const serviceUrl = httpUrl(ports.service);
  const settings = {
    CLOAKSYNC_LOCAL_STACK: "true",
    DATABASE_URL: databaseUrl,
    AMQP_URL: amqpUrl,
    KEYCLOAK_URL: httpUrl(ports.keycloak),
    KEYCLOAK_PUBLIC_URL: keycloak.url,
    ...standIns,
    KEYCLOAK_REALM: REALM,
    KEYCLOAK_CLIENT_SECRET: secret("service"),
    PUBLIC_URL: serviceUrl,
    SECRET_KEY: `${secret("key")}${secret("key-2")}`,
    SMTP_URL: `smtp://${LOOPBACK}:${ports.smtp}`,
    MAIL_FROM: "no-reply@cloaksync.test",
    ...options.serviceSettings,
  };
  parts.set("service", servicePart(artifacts.serviceCommand, ports.service, settings));
  parts.set("second-service", servicePart(artifacts.serviceCommand, ports.secondService, settings));

  const user = (name: string, domain: string): DemoUser => ({ email: `${name}@${domain}`, password: secret(name) });
  const staff = (name: string): DemoUser => ({
    ...user(name, "cloaksync.test"),
    totpSecret: toBase32(secret(`${name}-totp`)),
  });
  const description: StackDescription = {
    service: { url: serviceUrl, pid: null, command: artifacts.serviceCommand, settings },
    keycloak,
    operator,
    backend: { clientId: "demo-backend", clientSecret: secret("backend") },
    app: { clientId: "demo-app", redirectUri: `${serviceUrl}/demo-app/callback` },
    users: {
      admin: staff("admin"),
      support: staff("support"),
      owner: user("owner", "acme.test"),
      member: user("member", "acme.test"),
    },
    databaseUrl: options.databaseUrl ? withSearchPath(databaseUrl) : databaseUrl,
    keycloakDatabaseUrl,
    amqpUrl,
    standInsUrl,
    mailUrl: httpUrl(ports.mailWeb),
    control: { url: httpUrl(ports.control), token: secret("control") },
    parts: [...parts.keys()],
    spares: { serviceUrl: httpUrl(ports.secondService), keycloakUrl: httpUrl(ports.secondKeycloak) },
    folder,
  };
  return { description, parts, brokerName: rabbit ? "RabbitMQ" : "Qpid Broker-J", smtpPort: ports.smtp };
}
