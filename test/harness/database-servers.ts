import { chmodSync, chownSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { generate } from "selfsigned";
import { onTestFinished } from "vitest";
import { postgresPart, postgresUrl, removePostgresData, withClient } from "../../dev/parts/postgres.ts";
import { freePort } from "../../dev/stack/ports.ts";
import { ownPart } from "./own-parts.ts";
import { unique } from "./stack.ts";

/** PostgreSQL and PgBouncer both refuse to run as root, so when we are root they run as the user `nobody`. */
const account = process.getuid() === 0 ? { uid: 65534, gid: 65534 } : undefined;

function folderFor(part) {
  const folder = mkdtempSync(join(tmpdir(), "cloaksync-test-"));
  chmodSync(folder, 0o755);
  onTestFinished(async () => {
    await part.stop();
    removePostgresData(folder);
    rmSync(folder, { recursive: true });
  });
  function write(name, text, owner?) {
    writeFileSync(join(folder, name), text, { mode: 0o600 });
    if (owner) chownSync(join(folder, name), owner.uid, owner.gid);
    return join(folder, name);
  }
  return { folder, write };
}

/**
 * Configures a PgBouncer in front of the database at `databaseUrl`. It runs from the call to `start` until the test
 * ends.
 */
export async function pgBouncer(databaseUrl, settings) {
  const [part, port] = [ownPart("pgbouncer"), await freePort()];
  const { write } = folderFor(part);
  const upstream = new URL(databaseUrl);
  const url = Object.assign(new URL(databaseUrl), { port }).href;
  const lines = [
    `[databases]\n* = host=${upstream.hostname} port=${upstream.port}`,
    `[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = ${port}\nunix_socket_dir =\nauth_type = scram-sha-256`,
    `auth_file = ${write("users", `"${upstream.username}" "${upstream.password}"\n`, account)}`,
    ...Object.entries(settings).map(([name, value]) => `${name} = ${value}`),
  ];
  const args = [write("pgbouncer.ini", `${lines.join("\n")}\n`, account)];
  const start = (changes = {}) =>
    part.start({
      launch: async () => ({ command: "/usr/sbin/pgbouncer", args, ...account }),
      probe: () => withClient(url, (client) => client.query("SELECT")),
      ...changes,
    });
  return { url, start };
}

function issueCertificate(name, issuer?) {
  const extensions = issuer
    ? [{ name: "subjectAltName", altNames: [{ type: 2, value: name }] }]
    : [{ name: "basicConstraints", cA: true }];
  const ca = issuer && { key: issuer.private, cert: issuer.cert };
  return generate([{ name: "commonName", value: name }], { keyType: "ec", algorithm: "sha256", extensions, ca });
}

/**
 * Starts a PostgreSQL with a certificate for localhost from a private CA. Each role's name says how it may connect:
 * `encrypted` only with TLS, `plain` only without, `either` both ways, and `certified` with a client certificate.
 */
export async function postgresWithTls() {
  const [part, port, password] = [ownPart("postgres"), await freePort(), unique()];
  const { folder, write } = folderFor(part);
  const [authority, otherAuthority] = await Promise.all([issueCertificate("Authority"), issueCertificate("Stranger")]);
  const [server, client] = await Promise.all([
    issueCertificate("localhost", authority),
    issueCertificate("certified", authority),
  ]);
  const rules = ["host all postgres,either", "hostssl all encrypted", "hostnossl all plain"]
    .map((rule) => `${rule} all scram-sha-256\n`)
    .concat("hostssl all certified all cert\n");
  const files = {
    ssl_cert_file: server.cert,
    ssl_key_file: server.private,
    ssl_ca_file: authority.cert,
    hba_file: rules.join(""),
  };
  const more = ["--ssl=on", ...Object.entries(files).map(([name, text]) => `--${name}=${write(name, text, account)}`)];
  const plain = postgresPart(folder, port, password);
  await part.start({
    ...plain,
    launch: () => plain.launch().then((launch) => ({ ...launch, args: [...launch.args, ...more] })),
  });
  await withClient(postgresUrl(port, password, "postgres"), async (admin) => {
    for (const role of ["either", "encrypted", "plain", "certified"])
      await admin.query(
        `CREATE ROLE ${role} LOGIN PASSWORD '${password}'; GRANT CREATE ON DATABASE postgres TO ${role}`,
      );
  });
  return {
    urlOf: (role, host, parameters) =>
      `postgresql://${role}:${password}@${host}:${port}/postgres?${new URLSearchParams(parameters)}`,
    root: write("root.crt", authority.cert),
    wrongRoot: write("stranger.crt", otherAuthority.cert),
    identity: { sslcert: write("client.crt", client.cert), sslkey: write("client.key", client.private) },
  };
}
