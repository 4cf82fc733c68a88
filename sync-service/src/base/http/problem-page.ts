import type { Request, Response } from "express";
import { escapeHtml } from "../runtime/html.ts";
import type { Problem } from "./problem.ts";

const STYLE = `:root{color-scheme:light dark}
body{margin:0;padding:12vh 16px;background:light-dark(#f4f5f9,#0f1120);color:light-dark(#171a2b,#eceefa);font:16px/1.5 system-ui,sans-serif}
main{max-width:360px;margin:auto;padding:32px;border-radius:14px;background:light-dark(#fff,#1a1d31);overflow-wrap:anywhere}
h1{margin:0;font-size:22px}
a{display:block;padding:12px;border-radius:8px;background:#3b4fd8;color:#fff;font-weight:600;text-align:center;text-decoration:none}`;

/**
 * Whether to respond with an HTML page in place of a problem document. Java's built-in HTTP client also prefers HTML in
 * its Accept header, but needs the JSON. It is recognised by the image/gif that it lists too.
 */
export function isFromBrowser(request: Request): boolean {
  const isProgram = request.get("authorization") || request.get("accept")?.includes("image/gif");
  return !isProgram && request.accepts(["application/json", "application/problem+json", "html"]) === "html";
}

/** Sends an error as an HTML page, for a user who reached an API URL through a link, a bookmark or a redirect. */
export function sendProblemPage(response: Response, { status, message, options }: Problem, homeUrl: string): void {
  const { title, onward } = options.page ?? {
    title: status >= 500 ? "Please try again" : "That did not work",
    onward: homeUrl,
  };
  const text = status === 401 ? "This address is for programs. Your account has a page of its own." : message;
  response.setHeader(
    "content-security-policy",
    "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'",
  );
  response
    .type("html")
    .send(`<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>${escapeHtml(title)}</title><style>${STYLE}</style>
<main><h1>${escapeHtml(title)}</h1><p>${escapeHtml(text)}</p><a href="${escapeHtml(onward)}">Continue</a></main></html>`);
}
