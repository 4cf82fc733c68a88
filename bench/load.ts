import autocannon from "autocannon";

/** Requests a second from 16 connections, each going through the requests that it is given. */
export async function load(url: string, token: string, next: () => autocannon.Request[]): Promise<number> {
  const { origin, pathname } = new URL(url);
  const headers = { authorization: `Bearer ${token}` };
  const withBase = (request: autocannon.Request) => ({
    ...request,
    path: `${pathname}${request.path}`,
    headers: { ...headers, ...request.headers },
  });
  // Made ahead, so that the generator spends its share of the cores on sending.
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
