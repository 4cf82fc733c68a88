import { mkdirSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { httpUrl, LOOPBACK, type Ports, probeUrl } from "../stack/ports.ts";
import type { Part } from "../stack/supervisor.ts";
import { environment } from "./environment.ts";

export function mailPart(home: string, { smtp, mailWeb }: Ports): Part {
  return {
    async launch() {
      mkdirSync(home, { recursive: true, mode: 0o700 });
      const maildev = fileURLToPath(new URL("bin/maildev.js", import.meta.resolve("maildev")));
      const options = { smtp, ip: LOOPBACK, web: mailWeb, "web-ip": LOOPBACK, "mail-directory": home };
      const args = [maildev, ...Object.entries(options).map(([name, value]) => `--${name}=${value}`)];
      return { command: process.execPath, args, cwd: home, env: environment() };
    },
    probe: () => probeUrl(`${httpUrl(mailWeb)}/api/healthz`),
  };
}
