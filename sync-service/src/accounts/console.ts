import { join } from "node:path";
import { Router } from "express";
import { staticSite } from "../base/http/static-site.ts";
import { packageRoot } from "../base/runtime/package-root.ts";

export function consoleRouter(): Router {
  return Router()
    .use("/console", staticSite(join(packageRoot, "dist/console")))
    .get("/docs", (_request, response) => response.redirect("/console/reference"))
    .get("/", (_request, response) => response.redirect("/console/"));
}
