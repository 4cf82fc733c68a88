import { once } from "node:events";
import { connect, createServer } from "node:net";
import { freePort, LOOPBACK } from "../../../dev/stack/ports.ts";

/**
 * Starts a TCP proxy to the server at the `target` URL. Calling `cut` simulates an outage of that server until
 * `restore` is called, but only for clients that connect through the proxy.
 */
export async function lineTo(target) {
  const { hostname, port } = new URL(target);
  const sockets = new Set();
  let isCut = false;
  const server = createServer((near) => {
    if (isCut) return near.destroy();
    const far = connect(Number(port), hostname);
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(from);
      from.on("error", () => to.destroy()).on("close", () => sockets.delete(from));
      from.pipe(to);
    }
  });
  await once(server.listen(await freePort(), LOOPBACK), "listening");

  function cut() {
    isCut = true;
    for (const socket of sockets) socket.destroy();
  }
  return {
    url: Object.assign(new URL(target), { host: `${LOOPBACK}:${server.address().port}` }).href.replace(/\/$/, ""),
    cut,
    restore() {
      isCut = false;
    },
    close() {
      cut();
      server.close();
    },
  };
}
