import autocannon from "autocannon";

/**
 * Sends load over 16 connections for five seconds, and returns the requests per second. `next` generates the requests.
 */
export async function measureThroughput(url: string, token: string, next: () => autocannon.Request[]): Promise<number> {
  const { origin, pathname } = new URL(url);
  const headers = { authorization: `Bearer ${token}` };
  const withBase = (request: autocannon.Request) => ({
    ...request,
    path: `${pathname}${request.path}`,
    headers: { ...headers, ...request.headers },
  });
  // The requests are built in advance, so that the load generator spends its CPU time only on sending them.
  const lists = Array.from({ length: 16 }, () => Array.from({ length: 1500 }, next).flat().map(withBase));
  const result = await autocannon({
    url: origin,
    connections: 16,
    duration: 5,
    setupClient: (client) => client.setRequests(lists.pop() ?? []),
  });
  if (result.non2xx + result.errors > 0) throw new Error(`${result.non2xx + result.errors} requests to ${url} failed`);
  return result.requests.average;
}
