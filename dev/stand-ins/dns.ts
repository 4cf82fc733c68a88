import { createSocket } from "node:dgram";
import dns from "dns-packet";
import { Router } from "express";
import { formPage } from "./page.ts";

/** A mock DNS server for domain verification. It serves only the TXT records that have been entered on its web page. */
export function dnsStandIn(port: number): Router {
  const records: { name: string; value: string }[] = [];
  const socket = createSocket("udp4").bind(port, "127.0.0.1");
  socket.on("message", (message, sender) => {
    const { id, questions = [] } = dns.decode(message);
    const matches = records.filter(({ name }) => questions.some((question) => question.name.toLowerCase() === name));
    const answers = matches.map(({ name, value }) => ({ type: "TXT" as const, name, data: value }));
    socket.send(
      dns.encode({ id, type: "response", flags: dns.RECURSION_AVAILABLE, questions, answers }),
      sender.port,
      sender.address,
    );
  });
  return Router().all("/", (request, response) => {
    if (request.body?.name)
      records.push({ name: request.body.name.trim().toLowerCase(), value: request.body.value.trim() });
    const note = records.map(({ name, value }) => `${name} TXT ${value}`).join("\n");
    response.send(formPage("Stand-in for your DNS", request.originalUrl, { name: "", value: "" }, note));
  });
}
