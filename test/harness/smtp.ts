import { once } from "node:events";
import { createServer, type Socket } from "node:net";
import { createInterface } from "node:readline";

/**
 * `stall` greets and then says nothing, and `drip` answers without end. An object gives replies in place of the usual
 * ones, by command, with "." for the end of the message.
 */
export type SmtpBehaviour = "accept" | "stall" | "drip" | Record<string, string>;

const USUAL_REPLIES: Record<string, string> = {
  EHLO: "250-localhost\r\n250 AUTH PLAIN",
  AUTH: "235 Welcome",
  DATA: "354 Go on",
  QUIT: "221 Goodbye",
};

/** A mail server on loopback that misbehaves as it is told. The caller closes it. */
export async function startSmtp(first: SmtpBehaviour) {
  let behaviour = first;
  const sockets = new Set<Socket>();
  const accepted: string[] = [];

  function converse(socket: Socket) {
    let [recipient, isInMessage] = ["", false];
    socket.write("220 localhost ESMTP\r\n");
    createInterface({ input: socket })
      .on("error", () => {})
      .on("line", (line) => {
        if (behaviour === "stall" || (isInMessage && line !== ".")) return;
        if (behaviour === "drip") {
          const dripping = setInterval(() => socket.write("250-Nearly there\r\n"), 50);
          return socket.on("close", () => clearInterval(dripping));
        }
        const command = line.slice(0, 4).toUpperCase();
        const reply = { ...USUAL_REPLIES, ...(behaviour !== "accept" && behaviour) }[command] ?? "250 OK";
        if (command === "RCPT") recipient = line.slice(line.indexOf("<") + 1, line.indexOf(">"));
        if (command === "." && reply.startsWith("250")) accepted.push(recipient);
        isInMessage = reply.startsWith("354");
        socket.write(`${reply}\r\n`);
      });
  }

  const server = createServer((socket) => {
    sockets.add(socket.on("error", () => {}).on("close", () => sockets.delete(socket)));
    converse(socket);
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  const address = server.address();
  if (!address || typeof address === "string") throw new Error("The mail server has no port");
  const hangUp = () => {
    for (const socket of sockets) socket.destroy();
  };
  return {
    url: `smtp://127.0.0.1:${address.port}`,
    /** The recipient of each mail that it has taken. */
    accepted,
    openConnections: () => sockets.size,
    /** Also hangs up on those who wait. */
    behave(next: SmtpBehaviour) {
      behaviour = next;
      hangUp();
    },
    close() {
      server.close();
      hangUp();
    },
  };
}
