import { execFileSync, spawn } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { findProgram } from "../../dev/build/tools.ts";
import { freePort, probePort } from "../../dev/stack/ports.ts";
import { eventually, unique } from "./stack.ts";

const slapd = findProgram("slapd", ["/usr/sbin"]);
export const hasLdap = Boolean(slapd && findProgram("ldapmodify"));

const BASE = "dc=example,dc=test";
const BIND_DN = `cn=admin,${BASE}`;

/**
 * Starts a private OpenLDAP server until the test ends. It expects the schemas and modules where Debian installs them.
 */
export async function startLdap() {
  const [folder, port, password] = [mkdtempSync(join(tmpdir(), "slapd-")), await freePort(), unique("bind")];
  const url = `ldap://127.0.0.1:${port}`;
  const configuration = [
    ...["core", "cosine", "inetorgperson"].map((schema) => `include /etc/ldap/schema/${schema}.schema`),
    "modulepath /usr/lib/ldap",
    "moduleload back_mdb",
    "database mdb",
    `suffix ${BASE}`,
    `rootdn ${BIND_DN}`,
    `rootpw ${password}`,
    `directory ${folder}`,
  ];
  writeFileSync(join(folder, "slapd.conf"), `${configuration.join("\n")}\n`);
  const server = spawn(slapd, ["-d", "0", "-f", join(folder, "slapd.conf"), "-h", url], { stdio: "ignore" });
  onTestFinished(() => {
    server.kill("SIGKILL");
    rmSync(folder, { recursive: true, force: true });
  });
  await eventually(() => probePort(port));

  const apply = (...lines) =>
    execFileSync("ldapmodify", ["-a", "-x", "-H", url, "-D", BIND_DN, "-w", password], {
      input: `${lines.join("\n")}\n`,
    });
  apply(`dn: ${BASE}`, "objectClass: domain", "dc: example");
  const config = {
    connectionUrl: url,
    bindDn: BIND_DN,
    bindCredential: password,
    usersDn: BASE,
    vendor: "other",
    editMode: "READ_ONLY",
    usernameLDAPAttribute: "uid",
    rdnLDAPAttribute: "uid",
    uuidLDAPAttribute: "entryUUID",
    userObjectClasses: "inetOrgPerson",
  };
  return {
    add: (uid, ...lines) =>
      apply(`dn: uid=${uid},${BASE}`, "objectClass: inetOrgPerson", `cn: ${uid}`, "sn: Directory", ...lines),
    modify: (uid, ...lines) => apply(`dn: uid=${uid},${BASE}`, "changetype: modify", ...lines),
    component: {
      name: unique("ldap"),
      providerId: "ldap",
      providerType: "org.keycloak.storage.UserStorageProvider",
      config: Object.fromEntries(Object.entries(config).map(([name, value]) => [name, [value]])),
    },
  };
}
