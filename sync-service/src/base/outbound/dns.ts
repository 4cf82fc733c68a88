import type { LookupAddress } from "node:dns";
import { Resolver } from "node:dns/promises";

/** Asks these name servers, or else the system's, and gives up after some seconds. */
export function resolverAt(servers: string[]): Resolver {
  const resolver = new Resolver({ timeout: 3_000, tries: 2 });
  if (servers.length > 0) resolver.setServers(servers);
  return resolver;
}

/**
 * Not by `lookup`, which takes one of the few threads that the whole process shares: names whose servers never answer
 * would hold up every other, the database's too.
 */
export async function queryAddresses(host: string, servers: string[] = []): Promise<LookupAddress[]> {
  const resolver = resolverAt(servers);
  const of = async (family: 4 | 6) =>
    (await resolver[`resolve${family}`](host).catch(() => [])).map((address) => ({ address, family }));
  return (await Promise.all([of(4), of(6)])).flat();
}
