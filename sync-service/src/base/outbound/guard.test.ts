import { once } from "node:events";
import { createServer } from "node:http";
import { afterAll, beforeAll, expect, it } from "vitest";
import { isPublicAddress } from "./addresses.ts";
import { OutboundGuard } from "./guard.ts";

// The addresses in this file are only classified, never contacted. All requests go to the local server created below.

it.each([
  "127.0.0.1",
  "0.0.0.0",
  "10.0.0.1",
  "172.16.0.1",
  "192.168.1.1",
  "169.254.1.1",
  "100.64.0.1",
  "192.0.2.1",
  "224.0.0.1",
  "::1",
  "::",
  "fe80::1",
  "fd00::1",
  "::ffff:10.0.0.1",
  "::a00:1",
  "64:ff9b::a00:1",
  "2002:a00:1::",
  "2001:db8::1",
  "nonsense",
])("knows that %s is not public", (address) => expect(isPublicAddress(address)).toBe(false));

it.each(["11.0.0.1", "172.32.0.1", "2a00::1"])("knows that %s is public", (address) =>
  expect(isPublicAddress(address)).toBe(true),
);

const resolvingTo = (...addresses) =>
  new OutboundGuard([], async () => addresses.map((address) => ({ address, family: 4 })));

it.each([
  ["http://idp.test/", ["11.0.0.1"], /not an HTTPS/],
  ["file:///etc/passwd", [], /not an HTTPS/],
  ["https://user:secret@idp.test/", ["11.0.0.1"], /user name/],
  ["https://2130706433/", [], /not a public/],
  ["https://[::ffff:7f00:1]/", [], /not a public/],
  ["https://idp.test/", ["11.0.0.1", "10.0.0.1"], /not a public/],
  ["https://idp.test/", [], /cannot be found/],
])("refuses %s at %s", (url, addresses, message) =>
  expect(resolvingTo(...addresses).check(url)).rejects.toThrow(message),
);

let [origin, calls] = ["", 0];
const server = createServer((request, response) => {
  calls++;
  const handlers = {
    "/hop": () => response.writeHead(302, { location: "/plain" }).end(),
    "/loop": () => response.writeHead(302, { location: "/loop" }).end(),
    "/away": () => response.writeHead(302, { location: origin.replace("http:", "https:") }).end(),
    "/whoami": () => response.end(request.headers.authorization ?? "nobody"),
    "/same": () => response.writeHead(302, { location: "/whoami" }).end(),
    "/other": () => response.writeHead(302, { location: `${origin.replace("127.0.0.1", "idp.test")}/whoami` }).end(),
    "/large": () => response.end(Buffer.alloc(1024 * 1024 + 1)),
    "/slow": () => response.write("never more"),
  };
  (handlers[request.url] ?? (() => response.end("hello")))();
});

beforeAll(async () => {
  await once(server.listen(0, "127.0.0.1"), "listening");
  origin = `http://127.0.0.1:${server.address().port}`;
});
afterAll(() => void server.close().closeAllConnections());

it("does not call a listener on loopback unless its origin is allowed", async () => {
  const before = calls;
  await expect(resolvingTo("127.0.0.1").fetch(`https://idp.test:${server.address().port}/`)).rejects.toThrow(
    /not a public/,
  );
  expect(calls).toBe(before);
  expect(String((await new OutboundGuard([origin]).fetch(`${origin}/hop`)).body)).toBe("hello");
});

it("connects to the address that it checked, and queries DNS only once", async () => {
  const named = origin.replace("127.0.0.1", "idp.test");
  let lookups = 0;
  const guard = new OutboundGuard([named], async () => [{ address: `127.0.0.${++lookups}`, family: 4 }]);
  expect([(await guard.fetch(named)).status, lookups]).toEqual([200, 1]);
});

it.each([
  ["/same", "Bearer secret"],
  ["/other", "nobody"],
])("forwards a token on a redirect only within its origin: %s", async (path, seen) => {
  const origins = [origin, origin.replace("127.0.0.1", "idp.test")];
  const guard = new OutboundGuard(origins, async () => [{ address: "127.0.0.1", family: 4 }]);
  expect(String((await guard.fetch(origin + path, { headers: { authorization: "Bearer secret" } })).body)).toBe(seen);
});

it("finds an allowed name that only the hosts file has, and refuses it otherwise", async () => {
  const local = origin.replace("127.0.0.1", "localhost");
  expect(await new OutboundGuard([local]).check(local)).toContainEqual({ address: "127.0.0.1", family: 4 });
  await expect(new OutboundGuard([]).check("https://localhost/")).rejects.toThrow(/not a public/);
});

it.each([
  ["/loop", /redirects more than 3/],
  ["/away", /not a public/],
  ["/large", /larger than 1 MB/],
  ["/slow", /no answer within 0.3 seconds/],
])("gives up on %s", (path, message) =>
  expect(new OutboundGuard([origin]).fetch(origin + path, { timeout: 300 })).rejects.toThrow(message),
);

it("counts the DNS lookup towards a request's timeout", () => {
  const guard = new OutboundGuard([], () => new Promise(() => {}));
  return expect(guard.fetch("https://idp.test/", { timeout: 50 })).rejects.toThrow(/cannot be found in the DNS/);
});
