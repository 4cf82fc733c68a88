import { once } from "node:events";
import { createServer, request as forward } from "node:http";
import { connect, createServer as createTcpServer } from "node:net";
import { pipeline } from "node:stream";
import { onTestFinished } from "vitest";

/** Runs an HTTP server on loopback until the test ends, and returns its URL. */
export async function serve(handler) {
  const server = createServer(handler).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => {
    server.close();
    server.closeAllConnections();
  });
  return `http://127.0.0.1:${server.address().port}`;
}

/** An HTTP proxy to `target` that responds with 503 to each request for which `fails(url)` is true. */
export function failingProxy(target, fails) {
  return serve((request, response) => {
    if (fails(request.url)) return response.writeHead(503).end();
    const { method, headers } = request;
    request.pipe(
      forward(`${target}${request.url}`, { method, headers }, (upstream) =>
        upstream.pipe(response.writeHead(upstream.statusCode, upstream.headers)),
      ),
    );
  });
}

/**
 * An HTTP proxy to `target`. While `losing` is set, every third request still reaches the target, but its response is
 * dropped.
 */
export async function lossyProxy(target) {
  const proxy = { losing: false, lost: 0, url: "" };
  let requests = 0;
  proxy.url = await serve((request, response) => {
    const { method, headers } = request;
    const forwarded = forward(`${target}${request.url}`, { method, headers }, (upstream) => {
      if (!proxy.losing || requests++ % 3 > 0)
        return pipeline(upstream, response.writeHead(upstream.statusCode, upstream.headers), () => {});
      proxy.lost++;
      upstream.resume();
      response.destroy();
    });
    request.pipe(forwarded.on("error", () => response.destroy()));
  });
  return proxy;
}

/** An SMTP proxy to `target`. While `hanging` is set, it sends new connections the greeting and then never responds. */
export async function hangingMailProxy(target) {
  const [{ hostname, port }, stalled] = [new URL(target), new Set()];
  const proxy = { hanging: false, hung: 0, url: "" };
  const server = createTcpServer((client) => {
    if (!proxy.hanging) return pipeline(client, connect(Number(port), hostname), client, () => {});
    proxy.hung++;
    stalled.add(client.on("error", () => {}));
    client.write("220 localhost ESMTP\r\n");
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  function recover() {
    proxy.hanging = false;
    for (const client of stalled) client.destroy();
  }
  onTestFinished(() => {
    recover();
    server.close();
  });
  return Object.assign(proxy, { url: `smtp://127.0.0.1:${server.address().port}`, recover });
}
