import type { LookupAddress } from "node:dns";
import { lookup } from "node:dns/promises";
import http from "node:http";
import https from "node:https";
import { isIP, type LookupFunction } from "node:net";
import { withDeadline } from "../runtime/waiting.ts";
import { isPublicAddress } from "./addresses.ts";
import { queryAddresses } from "./dns.ts";

const MAX_BYTES = 1024 * 1024;
const MAX_REDIRECTS = 3;
const TIMEOUT = 10_000;

/** Its message is for the person who gave the address. */
export class OutboundError extends Error {}

export interface Answer {
  status: number;
  headers: http.IncomingHttpHeaders;
  body: Buffer;
}

export interface Call {
  method?: "GET" | "POST";
  headers?: Record<string, string>;
  body?: string;
  timeout?: number;
}

type Resolve = (host: string, isOwn: boolean) => Promise<LookupAddress[]>;

/** The operator's own names may be in a hosts file. */
const resolveHost: Resolve = (host, isOwn) => (isOwn ? lookup(host, { all: true }) : queryAddresses(host));

/** For every address that a tenant or a backend gives: HTTPS to public addresses only, within limits of time and size. */
export class OutboundGuard {
  readonly allowedOrigins: string[];
  readonly #resolve: Resolve;

  constructor(allowedOrigins: string[], resolve: Resolve = resolveHost) {
    this.allowedOrigins = allowedOrigins;
    this.#resolve = resolve;
  }

  /** Returns the addresses to connect to, having found all of the host's to be public. */
  async check(text: string, timeout: number = TIMEOUT): Promise<LookupAddress[]> {
    const url = URL.canParse(text) ? new URL(text) : undefined;
    const allowed = url && this.allowedOrigins.includes(url.origin);
    if (!url || (url.protocol !== "https:" && !allowed)) throw new OutboundError(`${text} is not an HTTPS address`);
    if (url.username || url.password) throw new OutboundError("An address must not hold a user name or a password");
    const host = url.hostname.replace(/^\[|\]$/g, "");
    const addresses = isIP(host)
      ? [{ address: host, family: isIP(host) }]
      : await withDeadline(timeout, this.#resolve(host, allowed || host === "localhost")).catch(() => []);
    if (addresses.length === 0) throw new OutboundError(`${host} cannot be found in the DNS`);
    if (!allowed && !addresses.every(({ address }) => isPublicAddress(address)))
      throw new OutboundError(`${host} is not a public address`);
    return addresses;
  }

  /** Only a GET follows redirects, and each is checked like the first address. Its headers stay with its origin. */
  async fetch(address: string, call: Call = {}): Promise<Answer> {
    const timeout = call.timeout ?? TIMEOUT;
    const signal = AbortSignal.timeout(timeout);
    const deadline = Date.now() + timeout;
    let url = address;
    for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
      const addresses = await this.check(url, Math.max(deadline - Date.now(), 0));
      const headers = new URL(url).origin === new URL(address).origin ? call.headers : {};
      const answer = await send(url, addresses, { ...call, headers }, signal).catch((error) => {
        const why = signal.aborted ? `no answer within ${timeout / 1000} seconds` : (error.code ?? error.message);
        throw error instanceof OutboundError
          ? error
          : new OutboundError(`${new URL(url).host} cannot be reached (${why})`);
      });
      const location = answer.status >= 300 && answer.status < 400 ? answer.headers.location : undefined;
      if (!location || !URL.canParse(location, url) || call.method === "POST") return answer;
      url = new URL(location, url).href;
    }
    throw new OutboundError(`${address} redirects more than ${MAX_REDIRECTS} times`);
  }
}

async function send(url: string, addresses: LookupAddress[], call: Call, signal: AbortSignal): Promise<Answer> {
  // The socket gets the very addresses that were checked, so the DNS has no second say.
  const pinned: LookupFunction = (_host, { all }, done) =>
    all ? done(null, addresses) : done(null, addresses[0]?.address ?? "", addresses[0]?.family);
  const options = {
    method: call.method,
    headers: { "user-agent": "Cloaksync", ...call.headers },
    lookup: pinned,
    agent: false,
    signal,
  };
  const response = await new Promise<http.IncomingMessage>((resolve, reject) => {
    (new URL(url).protocol === "https:" ? https : http)
      .request(url, options, resolve)
      .on("error", reject)
      .end(call.body);
  });
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of response) {
    size += chunk.length;
    if (size > MAX_BYTES) throw new OutboundError(`The answer of ${url} is larger than 1 MB`);
    chunks.push(chunk);
  }
  return { status: response.statusCode ?? 0, headers: response.headers, body: Buffer.concat(chunks) };
}
