import { createSocket } from "node:dgram";
import { once } from "node:events";
import dns from "dns-packet";
import { expect, it, onTestFinished } from "vitest";
import { queryAddresses } from "./dns.ts";

const RECORDS = [
  { name: "both.test", type: "A", data: "11.0.0.1" },
  { name: "both.test", type: "AAAA", data: "2a00::1" },
  { name: "old.test", type: "A", data: "11.0.0.2" },
];

it("resolves a name's IPv4 and IPv6 addresses while queries for other names hang", async () => {
  const [socket, heldResponses] = [createSocket("udp4").bind(0, "127.0.0.1"), []];
  onTestFinished(() => void socket.close());
  socket.on("message", (message, sender) => {
    const { id, questions } = dns.decode(message);
    const name = questions[0].name.toLowerCase();
    const answers = RECORDS.filter((record) => record.name === name && record.type === questions[0].type);
    const respond = () =>
      socket.send(dns.encode({ id, type: "response", questions, answers }), sender.port, sender.address);
    if (name === "silent.test") heldResponses.push(respond);
    else respond();
  });
  await once(socket, "listening");
  const find = (host) => queryAddresses(host, [`127.0.0.1:${socket.address().port}`]);

  const stuck = Array.from({ length: 8 }, () => find("silent.test"));
  await expect.poll(() => heldResponses.length).toBeGreaterThanOrEqual(16);
  expect(await Promise.race([Promise.all([find("both.test"), find("old.test")]), ...stuck])).toEqual([
    [
      { address: "11.0.0.1", family: 4 },
      { address: "2a00::1", family: 6 },
    ],
    [{ address: "11.0.0.2", family: 4 }],
  ]);
  for (const respond of heldResponses) respond();
  expect((await Promise.all(stuck)).flat()).toEqual([]);
});
