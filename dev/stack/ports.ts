import { randomInt } from "node:crypto";
import { once } from "node:events";
import { connect, createServer } from "node:net";

export const LOOPBACK = "127.0.0.1";

const USUAL_PORTS = {
  service: 3000,
  keycloak: 8080,
  standIns: 3100,
  mailWeb: 1080,
  smtp: 1025,
  database: 15432,
  broker: 15673,
  erlangNode: 15674,
  erlangMapper: 15675,
  control: 15676,
  secondService: 15677,
  secondKeycloak: 15678,
  cluster: 15700,
  secondCluster: 15701,
};

export type Ports = typeof USUAL_PORTS;

async function isFree(port: number): Promise<boolean> {
  const server = createServer().listen(port, LOOPBACK);
  try {
    await once(server, "listening");
    await once(server.close(), "close");
    return true;
  } catch {
    return false;
  }
}

/**
 * Returns the first free port from `from` upwards. The default is below the ephemeral range, because an outgoing
 * connection could take an ephemeral port while its server restarts.
 */
export async function freePort(from: number = randomInt(20_000, 32_000), taken: number[] = []): Promise<number> {
  let port = from;
  while (taken.includes(port) || !(await isFree(port))) port++;
  return port;
}

/**
 * Picks a free port for each server: with "usual", its default port or the next free one, and with "any", a random one.
 */
export async function choosePorts(kind: "usual" | "any"): Promise<Ports> {
  const ports: Ports & Record<string, number> = { ...USUAL_PORTS };
  const taken: number[] = [];
  for (const [name, usual] of Object.entries(USUAL_PORTS)) {
    ports[name] = await freePort(kind === "usual" ? usual : undefined, taken);
    taken.push(ports[name]);
  }
  return ports;
}

export function httpUrl(port: number): string {
  return `http://${LOOPBACK}:${port}`;
}

export async function probePort(port: number): Promise<void> {
  const socket = connect(port, LOOPBACK);
  await once(socket, "connect").finally(() => socket.destroy());
}

export async function probeUrl(url: string): Promise<void> {
  const response = await fetch(url, { signal: AbortSignal.timeout(5_000) });
  await response.arrayBuffer();
  if (!response.ok) throw new Error(`${url} answered ${response.status}`);
}
