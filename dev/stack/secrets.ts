import { randomBytes } from "node:crypto";
import { existsSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";

export type Secrets = (name: string, make?: () => string) => string;

export function writePrivateJson(path: string, value: unknown): void {
  writeFileSync(`${path}.new`, `${JSON.stringify(value, null, 2)}\n`, { mode: 0o600 });
  renameSync(`${path}.new`, path);
}

/**
 * Returns a function that gives a secret by name, generating it on first use and storing it in secrets.json. The
 * "demo-" prefix lets `cloaksync serve` recognise these secrets and reject them in production.
 */
export function secretsIn(folder: string): Secrets {
  const path = join(folder, "secrets.json");
  const secrets: Record<string, string> = existsSync(path) ? JSON.parse(readFileSync(path, "utf8")) : {};
  return (name, make = () => `demo-${randomBytes(12).toString("hex")}`) => {
    if (!secrets[name]) {
      secrets[name] = make();
      writePrivateJson(path, secrets);
    }
    return secrets[name];
  };
}
