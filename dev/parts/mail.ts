import { mkdirSync } from "node:fs";
import { stackToolPath } from "../build/stack-tools.ts";
import { httpUrl, LOOPBACK, type Ports, probeUrl } from "../stack/ports.ts";
import type { Part } from "../stack/supervisor.ts";
import { environment } from "./environment.ts";

export function mailPart(home: string, { smtp, mailWeb }: Ports): Part {
  return {
    async launch() {
      mkdirSync(home, { recursive: true, mode: 0o700 });
      const maildev = stackToolPath("node_modules/maildev/dist/bin/maildev.js");
      const options = { smtp, ip: LOOPBACK, web: mailWeb, "web-ip": LOOPBACK, "mail-directory": home };
      const args = [maildev, ...Object.entries(options).map(([name, value]) => `--${name}=${value}`)];
      return { command: process.execPath, args, cwd: home, env: environment() };
    },
    probe: () => probeUrl(`${httpUrl(mailWeb)}/api/healthz`),
  };
}
