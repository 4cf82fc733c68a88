import { chmodSync, chownSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { generate } from "selfsigned";
import { onTestFinished } from "vitest";
import { postgresPart, postgresUrl, removePostgresData, withClient } from "../../dev/parts/postgres.ts";
import { freePort } from "../../dev/stack/ports.ts";
import { ownPart } from "./own-parts.ts";
import { unique } from "./stack.ts";

/** Neither server runs as root. */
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

/** A PgBouncer in front of that URL's database. It runs from `start` until the test ends. */
export async function pgBouncer(databaseUrl, settings) {
  const [part, port] = [ownPart("pgbouncer"), await freePort()];
  const { write } = folderFor(part);
  const behind = new URL(databaseUrl);
  const url = Object.assign(new URL(databaseUrl), { port }).href;
  const lines = [
    `[databases]\n* = host=${behind.hostname} port=${behind.port}`,
    `[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = ${port}\nunix_socket_dir =\nauth_type = scram-sha-256`,
    `auth_file = ${write("users", `"${behind.username}" "${behind.password}"\n`, account)}`,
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

function certify(name, issuer?) {
  const extensions = issuer
    ? [{ name: "subjectAltName", altNames: [{ type: 2, value: name }] }]
    : [{ name: "basicConstraints", cA: true }];
  const ca = issuer && { key: issuer.private, cert: issuer.cert };
  return generate([{ name: "commonName", value: name }], { keyType: "ec", algorithm: "sha256", extensions, ca });
}

/** A PostgreSQL whose certificate, for localhost, is from a private authority. Each of its roles may connect as it is named. */
export async function postgresWithTls() {
  const [part, port, password] = [ownPart("postgres"), await freePort(), unique()];
  const { folder, write } = folderFor(part);
  const [authority, stranger] = await Promise.all([certify("Authority"), certify("Stranger")]);
  const [server, client] = await Promise.all([certify("localhost", authority), certify("certified", authority)]);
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
    launch: () => plain.launch().then((how) => ({ ...how, args: [...how.args, ...more] })),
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
    wrongRoot: write("stranger.crt", stranger.cert),
    identity: { sslcert: write("client.crt", client.cert), sslkey: write("client.key", client.private) },
  };
}
