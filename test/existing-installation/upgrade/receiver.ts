import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { httpUrl, LOOPBACK } from "../../../dev/stack/ports.ts";

/** Starts an HTTP server that acts as a backend's webhook endpoint, and records each request in `deliveries`. */
export async function startReceiver() {
  const deliveries = [];
  const server = createServer(async (request, response) => {
    const body = await text(request).catch(() => undefined);
    if (body) deliveries.push({ headers: request.headers, body, event: JSON.parse(body) });
    response.writeHead(204).end();
  });
  await once(server.listen(0, LOOPBACK), "listening");
  return { url: httpUrl(server.address().port), deliveries, close: () => server.close().closeAllConnections() };
}
