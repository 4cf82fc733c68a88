import { once } from "node:events";
import { createServer, type Socket } from "node:net";
import { createInterface } from "node:readline";

/**
 * How the mock server responds. `stall` sends the greeting and then nothing, and `drip` sends a reply that never ends.
 * An object overrides the replies to particular SMTP commands, with the key "." for the end of the message.
 */
export type SmtpBehaviour = "accept" | "stall" | "drip" | Record<string, string>;

const USUAL_REPLIES: Record<string, string> = {
  EHLO: "250-localhost\r\n250 AUTH PLAIN",
  AUTH: "235 Welcome",
  DATA: "354 Go on",
  QUIT: "221 Goodbye",
};

/** Starts a mock SMTP server on loopback that can be made to misbehave. The caller must close it. */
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
    /** The recipient of each mail that the server has accepted. */
    accepted,
    openConnections: () => sockets.size,
    /** Switches to another behaviour, and closes all open connections so that stalled clients retry. */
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
