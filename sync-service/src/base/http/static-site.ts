import { join } from "node:path";
import express, { type Router } from "express";
import helmet from "helmet";
import { notFound } from "./problem.ts";

/** Serves a single-page app, which may load nothing from another origin and run no inline script. */
export function staticSite(folder: string): Router {
  const directives = {
    defaultSrc: ["'none'"],
    scriptSrc: ["'self'"],
    styleSrc: ["'self'"],
    connectSrc: ["'self'"],
    imgSrc: ["'self'", "data:"],
    baseUri: ["'none'"],
    formAction: ["'self'"],
    frameAncestors: ["'none'"],
  };
  const cacheForever = (response: express.Response) =>
    response.setHeader("cache-control", "public, max-age=31536000, immutable");
  return express
    .Router()
    .use(helmet({ contentSecurityPolicy: { useDefaults: false, directives } }))
    .use("/assets", express.static(join(folder, "assets"), { setHeaders: cacheForever }), (_request, _response, next) =>
      next(notFound("file")),
    )
    .get("/{*page}", (_request, response) => response.sendFile("index.html", { root: folder }));
}
