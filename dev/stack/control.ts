import { once } from "node:events";
import { createServer, type Server } from "node:http";
import { json } from "node:stream/consumers";
import { z } from "zod";
import { UserFacingError } from "../progress.ts";
import type { StackDescription } from "./description.ts";
import { LOOPBACK } from "./ports.ts";

export const ACTIONS = ["start", "stop", "kill", "freeze", "thaw"] as const;

export const controlRequest = z.object({
  action: z.enum(ACTIONS),
  part: z.string(),
  /** Environment variables to override, for this start only. A null value removes the variable. */
  env: z.record(z.string(), z.string().nullable()).optional(),
  /** Extra command-line arguments, for this start only. */
  flags: z.array(z.string()).optional(),
});

export type ControlRequest = z.output<typeof controlRequest>;

/** Starts the HTTP server through which tests and `npm run stack` start, stop, kill or freeze the stack's processes. */
export async function startControlServer(
  port: number,
  token: string,
  handle: (request: ControlRequest) => Promise<void>,
): Promise<Server> {
  const server = createServer(async (request, response) => {
    try {
      if (request.headers.authorization !== `Bearer ${token}`) throw new UserFacingError("The control token is wrong.");
      await handle(controlRequest.parse(await json(request)));
      response.end();
    } catch (error) {
      response.writeHead(400).end(error instanceof Error ? error.message : String(error));
    }
  });
  await once(server.listen(port, LOOPBACK), "listening");
  return server;
}

/** Sends a request to the running stack's control server, and resolves once the action is complete. */
export async function sendControlRequest({ control }: StackDescription, request: ControlRequest): Promise<void> {
  const response = await fetch(control.url, {
    method: "POST",
    headers: { authorization: `Bearer ${control.token}`, connection: "close" },
    body: JSON.stringify(request),
  }).catch(() => {
    throw new UserFacingError("The stack does not answer. Start it with: npm start");
  });
  if (!response.ok) throw new UserFacingError(await response.text());
}
