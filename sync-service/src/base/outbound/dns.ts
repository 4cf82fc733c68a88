import type { LookupAddress } from "node:dns";
import { Resolver } from "node:dns/promises";

/** A resolver with a short timeout. It uses the given name servers, or the system's if the list is empty. */
export function createResolver(servers: string[]): Resolver {
  const resolver = new Resolver({ timeout: 3_000, tries: 2 });
  if (servers.length > 0) resolver.setServers(servers);
  return resolver;
}

/**
 * Resolves a host's IPv4 and IPv6 addresses. It avoids `dns.lookup`, which blocks one of the few threads in libuv's
 * pool: hosts whose name servers never respond would delay every other lookup, including the database's.
 */
export async function queryAddresses(host: string, servers: string[] = []): Promise<LookupAddress[]> {
  const resolver = createResolver(servers);
  const of = async (family: 4 | 6) =>
    (await resolver[`resolve${family}`](host).catch(() => [])).map((address) => ({ address, family }));
  return (await Promise.all([of(4), of(6)])).flat();
}
