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

/** An outbound request was blocked or failed. The message is meant to be shown to the user who supplied the URL. */
export class OutboundError extends Error {}

export interface OutboundResponse {
  status: number;
  headers: http.IncomingHttpHeaders;
  body: Buffer;
}

export interface OutboundRequest {
  method?: "GET" | "POST";
  headers?: Record<string, string>;
  body?: string;
  timeout?: number;
}

type Resolve = (host: string, isTrusted: boolean) => Promise<LookupAddress[]>;

/** A host that the operator trusts goes through the system resolver, because it may exist only in the hosts file. */
const resolveHost: Resolve = (host, isTrusted) => (isTrusted ? lookup(host, { all: true }) : queryAddresses(host));

/**
 * Protects against SSRF. Use it for every URL that a tenant or a backend supplies. It allows only HTTPS to public
 * addresses, apart from the operator's `allowedOrigins`, and limits the time and the size of the response.
 */
export class OutboundGuard {
  readonly allowedOrigins: string[];
  readonly #resolve: Resolve;

  constructor(allowedOrigins: string[], resolve: Resolve = resolveHost) {
    this.allowedOrigins = allowedOrigins;
    this.#resolve = resolve;
  }

  /** Validates a URL and returns its host's IP addresses. All must be public, unless the origin is allow-listed. */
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

  /**
   * Sends a request. Only a GET follows redirects, and each redirect is validated like the first URL. The caller's
   * headers are never sent to another origin.
   */
  async fetch(address: string, request: OutboundRequest = {}): Promise<OutboundResponse> {
    const timeout = request.timeout ?? TIMEOUT;
    const signal = AbortSignal.timeout(timeout);
    const deadline = Date.now() + timeout;
    let url = address;
    for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
      const addresses = await this.check(url, Math.max(deadline - Date.now(), 0));
      const headers = new URL(url).origin === new URL(address).origin ? request.headers : {};
      const response = await send(url, addresses, { ...request, headers }, signal).catch((error) => {
        const reason = signal.aborted ? `no answer within ${timeout / 1000} seconds` : (error.code ?? error.message);
        throw error instanceof OutboundError
          ? error
          : new OutboundError(`${new URL(url).host} cannot be reached (${reason})`);
      });
      const location = response.status >= 300 && response.status < 400 ? response.headers.location : undefined;
      if (!location || !URL.canParse(location, url) || request.method === "POST") return response;
      url = new URL(location, url).href;
    }
    throw new OutboundError(`${address} redirects more than ${MAX_REDIRECTS} times`);
  }
}

async function send(
  url: string,
  addresses: LookupAddress[],
  request: OutboundRequest,
  signal: AbortSignal,
): Promise<OutboundResponse> {
  // Connects to exactly the addresses that were validated. A second DNS lookup would allow DNS rebinding.
  const pinned: LookupFunction = (_host, { all }, done) =>
    all ? done(null, addresses) : done(null, addresses[0]?.address ?? "", addresses[0]?.family);
  const options = {
    method: request.method,
    headers: { "user-agent": "Cloaksync", ...request.headers },
    lookup: pinned,
    agent: false,
    signal,
  };
  const response = await new Promise<http.IncomingMessage>((resolve, reject) => {
    (new URL(url).protocol === "https:" ? https : http)
      .request(url, options, resolve)
      .on("error", reject)
      .end(request.body);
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
