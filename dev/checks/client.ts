import { existsSync, mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { packageRoot } from "../../sync-service/src/base/runtime/package-root.ts";
import { run } from "../build/run.ts";

/**
 * The source of a program that uses the client. Its expected type errors also detect a type that has degraded to `any`.
 */
const usingClient = (from: string) => `
  import { strictEqual, rejects } from "node:assert";
  import { once } from "node:events";
  import { createServer } from "node:http";
  import type { AddressInfo } from "node:net";
  import { CloaksyncError, createClient, type Event, type EventOf, isEvent, type Schemas, type User } from "${from}";

  // In version 1, an Event could have any type and any data. Code that relies on that must still compile.
  const event: Event = { specversion: "1.0", id: "1", source: "s", time: "t", datacontenttype: "application/json",
    type: String("auth.user.merged.v1"), data: { targetId: "target", more: 1 } };
  const released: Schemas["Event"] = event;
  strictEqual(event.type === "auth.future.v1" || released.data.whatever, undefined);

  function describe(event: Event): string {
    if (isEvent(event, "auth.user.merged.v1", "auth.user.updated.v1"))
      return event.type === "auth.user.merged.v1" ? event.data.targetId : event.data.fields.join();
    // @ts-expect-error A misspelt event type is rejected.
    if (isEvent(event, "auth.user.merge.v1")) return "";
    // @ts-expect-error The fields of data are unknown until the event type has been narrowed.
    return event.data.targetId;
  }
  strictEqual(describe(event), "target");
  // @ts-expect-error data.app may be null.
  const app = ({ data }: EventOf<"auth.user.logged_in.v1">): string => data.app;
  // @ts-expect-error A user has no such field.
  const field = (user: User) => user.whatever;

  const server = createServer(({ url }, response) =>
    response.writeHead(url?.includes("ada") ? 200 : 404).end('{"username":"ada"}')).listen(0, "127.0.0.1");
  once(server, "listening").then(async () => {
    const { user } = createClient({ url: "http://127.0.0.1:" + (server.address() as AddressInfo).port, apiKey: "key" });
    strictEqual((await user("ada")).username, "ada");
    await rejects(user("nobody"), CloaksyncError);
    server.close().closeAllConnections();
  });`;

const usingMiddleware = (from: string) => `
  import { strictEqual } from "node:assert";
  import type { RequestHandler } from "express";
  import { authenticate, requireTenantRole } from "${from}";

  const handlers: RequestHandler[] = [authenticate({ url: "http://unused" }), ({ auth }, response) => response.json(auth.roles)];
  // @ts-expect-error "king" is not a tenant role.
  requireTenantRole("king");
  strictEqual(typeof handlers[0], "function");`;

/**
 * Compiles and runs the program both as an ES module and as CommonJS, to check that `import` and `require` both work.
 */
async function compileAndRun(cwd: string, name: string, program: string): Promise<void> {
  const files = [`${name}.mts`, `${name}.cts`];
  for (const file of files) writeFileSync(join(cwd, file), program);
  const options = ["--strict", "--module", "nodenext", "--target", "es2023", "--lib", "es2023", "--types", "node"];
  await run(process.execPath, [join(packageRoot, "node_modules/typescript/bin/tsc"), ...options, ...files], { cwd });
  await run(process.execPath, [`${name}.mjs`], { cwd });
  if (process.features.require_module) await run(process.execPath, [`${name}.cjs`], { cwd });
}

/**
 * Checks that the installed client works in a TypeScript project. Express's types are added only for the middleware's
 * check, to prove that the plain client does not need them.
 */
export async function tryClient(cwd: string, names: { client: string; express: string }): Promise<void> {
  const addTypes = (name: string) => {
    const folder = join("node_modules/@types", name);
    if (!existsSync(join(cwd, folder))) symlinkSync(join(packageRoot, folder), join(cwd, folder));
  };
  mkdirSync(join(cwd, "node_modules/@types"), { recursive: true });
  addTypes("node");
  await compileAndRun(cwd, "client", usingClient(names.client));
  addTypes("express");
  await compileAndRun(cwd, "middleware", usingMiddleware(names.express));
}
