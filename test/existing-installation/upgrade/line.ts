import { once } from "node:events";
import { connect, createServer } from "node:net";
import { freePort, LOOPBACK } from "../../../dev/stack/ports.ts";

/** A TCP proxy to the server in the URL. Cutting it is an outage for its own users, and for nobody else. */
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
    mend() {
      isCut = false;
    },
    close() {
      cut();
      server.close();
    },
  };
}
