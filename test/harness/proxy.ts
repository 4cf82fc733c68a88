import { once } from "node:events";
import { createServer, request as forward } from "node:http";
import { onTestFinished } from "vitest";

/** Serves on loopback until the test ends, and returns the address. */
export async function serve(handler) {
  const server = createServer(handler).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => {
    server.close();
    server.closeAllConnections();
  });
  return `http://127.0.0.1:${server.address().port}`;
}

/** Passes requests on to the target, except those for which `fails` is true. */
export function failingProxy(target, fails) {
  return serve((request, response) => {
    if (fails(request.url)) return response.writeHead(503).end();
    const { method, headers } = request;
    request.pipe(
      forward(`${target}${request.url}`, { method, headers }, (answer) =>
        answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
      ),
    );
  });
}
