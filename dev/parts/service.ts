import { httpUrl, probeUrl } from "../stack/ports.ts";
import type { Part } from "../stack/supervisor.ts";
import { environment } from "./environment.ts";

export function servicePart(command: string, port: number, settings: NodeJS.ProcessEnv, flags: string[] = []): Part {
  return {
    launch: async () => ({
      command: process.execPath,
      args: [command, "serve", ...flags],
      env: environment({ ...settings, PORT: `${port}` }),
    }),
    probe: () => probeUrl(`${httpUrl(port)}/healthz`),
  };
}
